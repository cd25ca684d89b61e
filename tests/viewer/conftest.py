import os
import re
import shutil

import pytest

import netsim

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-gpu"]
NAMES = ("chromium", "chromium-browser")
STOPPED = re.compile("ERR_CONNECTION_REFUSED|not connected so cannot send")  # of a stopped viewer


@pytest.fixture(scope="module")  # Playwright holds the thread's event loop for as long as it lives
def browser():
    chromium = next(filter(None, map(shutil.which, NAMES)), None)
    if chromium is None:
        stop = pytest.fail if os.environ.get("NETSIM_REQUIRE_BROWSER") else pytest.skip
        stop("the viewer was NOT tested in a browser, because there is no chromium on PATH")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=120_000)  # the first statistics may have to be compiled
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def visit(browser):
    """Opens an address. The test fails if the page reports an error, or asks for anything else."""
    page = browser.new_page(viewport={"width": 1366, "height": 768})
    page.set_default_timeout(120_000)
    errors, requests, own = [], [], ["data:", "blob:"]
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda line: line.type == "error" and errors.append(line.text))
    page.on("request", lambda request: requests.append(request.url))

    def open_page(url):
        own.append(url.partition("#")[0])
        page.goto(url)
        return page

    yield open_page
    page.close()
    assert [error for error in errors if not STOPPED.search(str(error))] == []
    assert [url for url in requests if not url.startswith(tuple(own))] == []


@pytest.fixture
def serve():
    """Starts a viewer for the length of the test, and gives its address."""
    viewers = []

    def start(run, *window, **keys):
        viewers.append(netsim.view(run, *window, **keys, browser=False, block=False))
        return viewers[-1].url

    start.viewers = viewers

    yield start
    for viewer in viewers:
        viewer.close()
