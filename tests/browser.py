"""Opening our pages in headless Chromium.

with chromium() as browser, open_page(browser, path) as page:
    assert page.title() == "..."
"""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pytest
from playwright.sync_api import Browser, ConsoleMessage, Page, Request, sync_playwright

_NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome")
_FLAGS = ("--disable-gpu", "--disable-quic", "--disable-sync")


@contextmanager
def chromium() -> Iterator[Browser]:
    """The browser on PATH. Without one the test is skipped, except in CI, where it fails."""
    executable = next(filter(None, map(shutil.which, _NAMES)), None)
    if executable is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on PATH")
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=executable, args=_FLAGS) as browser,
    ):
        yield browser


@contextmanager
def open_page(browser: Browser, path: Path) -> Iterator[Page]:
    """Open a file offline. Leaving fails if it logged an error or asked for anything but itself."""
    address = path.resolve().as_uri()
    problems: list[str] = []

    def on_console(message: ConsoleMessage) -> None:
        if message.type == "error":
            problems.append(f"console: {message.text}")

    def on_request(request: Request) -> None:
        if request.url.partition("#")[0] != address and not request.url.startswith(
            ("data:", "blob:")
        ):
            problems.append(f"request: {request.url}")

    with browser.new_context(offline=True, viewport={"width": 1280, "height": 900}) as context:
        page = context.new_page()
        page.on("console", on_console)
        page.on("request", on_request)
        page.on("pageerror", lambda error: problems.append(f"script: {error}"))
        page.goto(address)
        try:
            yield page
        finally:
            # Also after a failure, which a script's error often explains.
            assert not problems, "\n".join(problems)
