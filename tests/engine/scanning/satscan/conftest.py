import pytest

from tests.satscan_studies import STUDIES, write_files, write_parameters


@pytest.fixture(scope="package")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("satscan")
    write_files(folder, seed=1)
    return folder


@pytest.fixture
def study(folder):
    """Writes the parameter file of a named study, perhaps with other entries."""
    return lambda name, **entries: write_parameters(folder, STUDIES[name] | entries)
