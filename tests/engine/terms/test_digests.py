import pytest

from paretoscan.terms.digests import source_digest


def test_a_digest_follows_the_source_in_subfolders(tmp_path):
    (tmp_path / "inner").mkdir()
    (tmp_path / "inner/steps.py").write_text("a = 1\n")
    before = source_digest(tmp_path)
    (tmp_path / "inner/steps.py").write_text("a = 2\n")
    assert source_digest(tmp_path) != before


@pytest.mark.parametrize("name", ["moved", "emptied"])
def test_a_folder_without_source_has_no_digest(tmp_path, name):
    (tmp_path / "emptied/__pycache__").mkdir(parents=True)
    with pytest.raises(FileNotFoundError, match=name):
        source_digest(tmp_path / name)
