"""The manual agrees with the code, and with itself."""

import re
from collections import Counter
from pathlib import Path

import pytest

from ops.references import FOLDER, pages
from ops.references.markdown import anchor
from paretoscan import Settings
from paretoscan_service.definitions.options import JobOptions, StreamOptions

ROOT = Path(__file__).parents[2]
PAGES = sorted([ROOT / "README.md", *(ROOT / "docs").rglob("*.md")])


@pytest.fixture(scope="module")
def reference():
    return pages()


def without_blocks(page):
    return re.sub(r"^ *```.*?^ *```", "", page.read_text(), flags=re.DOTALL | re.MULTILINE)


def links(page):
    """The file and the fragment of each link that stays within the project."""
    for target in re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", without_blocks(page))):
        if not re.match(r"\w+:", target):
            name, _, fragment = target.partition("#")
            yield (page.parent / name).resolve() if name else page, fragment


def anchors(page):
    headings = Counter(map(anchor, re.findall(r"^#+ (.*)", without_blocks(page), re.MULTILINE)))
    return {name + (f"-{n}" if n else "") for name, times in headings.items() for n in range(times)}


def test_the_reference_is_current(reference):
    written = {path: path.read_text() for path in FOLDER.iterdir()}
    assert written == reference, "Run ops/reference, and commit what it writes."


def test_the_reference_has_every_setting_of_a_scan_a_stream_and_a_job(reference):
    keys = set(re.findall(r"^\| `--.*?` \| `(\w+)` \|", reference[FOLDER / "settings.md"], re.MULTILINE))
    assert {*Settings.model_fields, *StreamOptions.model_fields, *JobOptions.model_fields} <= keys


def test_every_link_and_anchor_resolves():
    found = [(page, *link) for page in PAGES for link in links(page)]
    broken = [
        f"{page.relative_to(ROOT)} -> {target.name}#{fragment}"
        for page, target, fragment in found
        if not target.exists() or (fragment and fragment not in anchors(target))
    ]
    assert found
    assert not broken


def test_every_page_can_be_reached_from_the_readme():
    reached = [ROOT / "README.md"]
    for page in reached:
        reached += {target for target, _ in links(page) if target in PAGES}.difference(reached)
    assert sorted(reached) == PAGES


def test_every_module_and_file_of_the_tests_that_the_manual_names_exists():
    text = "".join(page.read_text() for page in PAGES)
    modules = [name.replace(".", "/") + ".py" for name in re.findall(r"-m (tests(?:\.\w+)+)", text)]
    assert modules
    assert not [
        name
        for name in (*modules, *re.findall(r"\btests/[\w/]+(?:\.py)?", text))
        if not (ROOT / name).exists()
    ]


def test_every_flag_that_the_guides_give_to_paretoscan_exists(reference):
    flag = r"(?<![\w-])--(?:no-)?([a-z][a-z0-9-]*)"
    known = set(re.findall(rf"^\| `{flag}", "".join(reference.values()), re.MULTILINE)) | {"help"}
    unknown = [
        f"{page.name}: --{name}"
        for page in PAGES
        for command in re.findall(r"(?:^|`)paretoscan ((?:\\\n|[^`\n|;&#])*)", page.read_text(), re.MULTILINE)
        for name in re.findall(flag, command)
        if name not in known
    ]
    assert not unknown
