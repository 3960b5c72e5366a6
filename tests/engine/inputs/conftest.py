import numpy as np
import pytest

import paretoscan


@pytest.fixture(scope="session")
def area():
    return paretoscan.Map(
        ids=("06037", "06059", "36061"),
        links=np.array([[0, 1]]),
        centres=np.array([[0, 0], [1, 0], [0, 1]]),
        spherical=False,
        names=("São Paulo", "Łódź", "O'Brien"),
    )


@pytest.fixture
def write(tmp_path):
    def write(content, name="counts.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def table(area, write):
    """Reads text or bytes as a table for the small map."""

    def table(content, kind="cases", name="counts.csv", **options):
        return paretoscan.read_table(write(content, name), area, kind, **options)

    return table


@pytest.fixture
def answered(table):
    """Follows every answer to a text's question, and then each first one. Gives their totals."""

    def follow(content, options, answer):
        try:
            return table(content, **options | answer.options), 0
        except paretoscan.DoubtError as error:
            found, further = follow(content, options | answer.options, error.question.answers[0])
            return found, further + 1

    def answered(content, **options):
        with pytest.raises(paretoscan.DoubtError) as raised:
            table(content, **options)
        question = raised.value.question
        assert "--" not in question.text
        assert 1 <= len(question.answers) <= 5
        for answer in question.answers:
            found, further = follow(content, options, answer)
            promised = (answer.total, answer.first_date, answer.last_date, answer.further)
            assert (found.total, found.first_date, found.last_date, further) == promised
        return [answer.total for answer in question.answers]

    return answered


@pytest.fixture
def read(table):
    """The same, as lines of text that are easy to compare."""

    def read(*arguments, **options):
        return table(*arguments, **options).frame.to_csv(index=False, header=False).splitlines()

    return read
