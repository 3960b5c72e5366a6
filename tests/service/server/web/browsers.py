"""Headless Chromium, for the tests that need a real browser."""

import os
import re
import shutil
from contextlib import contextmanager

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import sync_playwright

OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@contextmanager
def launched():
    program = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if program is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=OFFLINE)


@contextmanager
def watched_page(browser, *places):
    """Fails on any error of a script or a policy, and on any request that goes beyond `places`."""
    page, faults = browser.new_page(), []
    page.on(
        "console",
        lambda said: (
            said.type == "error" and not re.search("status of 40[09]", said.text) and faults.append(said.text)
        ),
    )
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda sent: sent.url.startswith((*places, "file:")) or faults.append(sent.url))
    yield page
    page.close()
    assert faults == []


def inaccessible(page):
    """What axe-core finds wrong with a page, by all the rules that it runs by default."""
    found = Axe().run(page).response["violations"]
    return [(one["id"], node["html"][:200]) for one in found for node in one["nodes"][:3]]
