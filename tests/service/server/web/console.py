from paretoscan_service.server.web.app import create_app
from tests.pages import Page


class Console:
    """Reads pages and sends their forms, as a browser without scripts does."""

    def __init__(self, runtime, **options):
        self.http = create_app(runtime, **options).test_client()

    def page(self, path, status=200):
        response = self.http.get(path)
        assert response.status_code == status
        return Page(response.text)

    def form(self, path, status=200):
        inputs = self.page(path, status).all("input")
        return {field["name"]: field["value"] for field in inputs if field.get("type") == "hidden"}

    def send(self, page, action, status=200, /, **fields):
        response = self.http.post(action, data=self.form(page) | fields, follow_redirects=True)
        assert response.status_code == status
        return Page(response.text)
