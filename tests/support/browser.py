"""Headless Chromium, and tabs that notice what a visitor would not."""

from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from support.needs import program

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
NARROW = {"width": 340, "height": 700}


@contextmanager
def chromium():
    path = program("chromium", "chromium-browser")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=FLAGS)
        yield browser
        browser.close()


@contextmanager
def tab(browser, home, **options):
    """A page that fails the test on a script error, a dialog, a breach of its content security
    policy, or a request for anything outside `home`."""
    context = browser.new_context(base_url=home, **options)
    context.set_default_timeout(30_000)
    page = context.new_page()
    faults = []

    def on_console(message):
        if "Content Security Policy" in message.text:
            faults.append(message.text)

    def on_request(request):
        if not request.url.startswith((home, "data:", "blob:")):
            faults.append(f"request for {request.url}")

    page.on("console", on_console)
    page.on("request", on_request)
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("dialog", lambda dialog: (faults.append(f"dialog {dialog.message}"), dialog.dismiss()))
    try:
        yield page
    finally:
        context.close()
    assert faults == []


def overflows(page):
    return page.evaluate("document.documentElement.scrollWidth > innerWidth")


def broken_images(page):
    page.wait_for_load_state()
    return page.evaluate("[...document.images].filter(i => !i.naturalWidth).map(i => i.alt)")
