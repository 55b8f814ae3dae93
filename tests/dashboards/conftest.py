import contextlib
import sys

import pytest
from playwright.sync_api import expect

import chromium
import specimens
from stochnmr.dashboards import panels
from stochnmr.dashboards.web.server import Server
from support import PATIENCE, need

# The browser itself logs these, of a link that is down and of a command that is refused.
_EXPECTED_LOGS = (
    "WebSocket connection to",
    "Failed to load resource: the server responded with a status of 40",
)


@pytest.fixture(scope="module")
def browser():
    need(chromium.PATH, "Chromium on the PATH")
    expect.set_options(timeout=1000 * PATIENCE)
    with chromium.launched() as launched:
        yield launched


@pytest.fixture
def open_page(browser):
    """Opens pages that may log no error, and fetch nothing from beyond loopback."""
    faults, pages = [], []

    def note_log(message):
        is_expected = message.text.startswith(_EXPECTED_LOGS) and "404" not in message.text[-20:]
        if message.type == "error" and not is_expected:
            faults.append(message.text)

    def open_page(url=None, **options):
        page = browser.new_page(**{"viewport": {"width": 1200, "height": 900}} | options)
        pages.append(page)
        page.set_default_timeout(1000 * PATIENCE)
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("console", note_log)
        page.on("request", lambda r: "http://127.0.0.1:" in r.url[:22] or faults.append(r.url))
        if url:
            page.goto(url)
        return page

    yield open_page
    for page in pages:
        page.close()
    assert faults == []


@pytest.fixture
def serve():
    """Starts servers in this process, and closes them afterwards."""
    with contextlib.ExitStack() as servers:

        def serve(port=0, **options):
            return servers.enter_context(contextlib.closing(Server(port, **options)))

        yield serve


@pytest.fixture
def add_view(monkeypatch):
    """Makes a module the view of a kind. That of the kind "specimens" is there already."""

    def add_view(kind, module):
        monkeypatch.setitem(panels._view_modules(), kind, name := f"view_of_{kind}")
        monkeypatch.setitem(sys.modules, name, module)

    add_view("specimens", specimens)
    return add_view
