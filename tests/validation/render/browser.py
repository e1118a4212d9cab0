"""Headless Chromium, as the `page` fixture at a desktop's and a phone's width."""

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support import program

SCREENS = {"desktop": {"width": 1280, "height": 900}, "phone": {"width": 360, "height": 740}}
QUIET = "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update"
PATIENCE_MS = 90_000


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        expect.set_options(timeout=PATIENCE_MS)
        yield playwright.chromium.launch(executable_path=program("chromium"), args=[*QUIET.split(), "--disable-sync"])


@pytest.fixture(params=SCREENS)
def page(browser, request):
    """It fails the test on a script error, a dialog, a breach of the page's policy, or a request to another place."""
    faults, phone = [], request.param == "phone"
    page = browser.new_page(viewport=SCREENS[request.param], has_touch=phone, is_mobile=phone)
    page.set_default_timeout(PATIENCE_MS)
    page.on("pageerror", faults.append)
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
    page.on(
        "request", lambda ask: ask.url.startswith(("file:", "data:", "http://127.0.0.1:")) or faults.append(ask.url)
    )
    yield page
    page.close()
    assert not faults


def assert_fits_and_holds_no_markup_of_users(page):
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]
    assert page.locator("script").count() == 1
    assert page.locator("img, i, [src], link:not([href^='data:'])").count() == 0


def pin(page, label):
    """The topmost symbol with that label."""
    return page.locator(f".pin[data-label='{label}'] use").last
