"""The system's Chromium, for the tests and the benchmarks."""

import contextlib

import pytest


@contextlib.contextmanager
def chromium(program):
    """`program` is the fixture. Playwright holds this thread's event loop meanwhile, so keep it short."""
    path = program("chromium", "chromium")
    playwright = pytest.importorskip("playwright.sync_api", reason="needs playwright: pip install playwright")
    # It can look up no name, so it talks only to the servers that it is sent to.
    offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    with (
        playwright.sync_playwright() as driver,
        driver.chromium.launch(executable_path=path, args=[offline]) as browser,
    ):
        yield browser
