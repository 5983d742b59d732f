import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.dashboard.served import PATIENCE_S


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not on the PATH")
    expect.set_options(timeout=1000 * PATIENCE_S)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def page(browser):
    """The test fails if the page throws, logs an error, or asks for anything from elsewhere.

    A test that expects a failed request takes it out of `page.errors`.
    """
    page = browser.new_page(viewport={"width": 1366, "height": 768}, reduced_motion="reduce")
    page.set_default_timeout(1000 * PATIENCE_S)
    page.errors = errors = []
    own = ("http://127.0.0.1:", "file:", "data:", "blob:")
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(str(error)))
    page.on("request", lambda request: request.url.startswith(own) or errors.append(request.url))
    yield page
    page.close()
    assert errors == []
