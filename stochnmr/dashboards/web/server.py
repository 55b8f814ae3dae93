"""The dashboard's web server."""

import contextlib
import errno
import os
import socket
import threading
import time
from collections.abc import AsyncIterator, Callable, Mapping
from pathlib import Path
from typing import Any

import uvicorn
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import FileResponse, PlainTextResponse, Response
from starlette.routing import Mount, Route, WebSocketRoute
from starlette.staticfiles import StaticFiles

from stochnmr.dashboards.web.access import Gate, address_in, choose_token
from stochnmr.dashboards.web.downloads import download
from stochnmr.dashboards.web.feed import Feed
from stochnmr.dashboards.web.monitoring import health, metrics
from stochnmr.dashboards.web.steering import read_command
from stochnmr.errors import InputError, RunError
from stochnmr.formats.run.folder import to_json
from stochnmr.stream import Block, Result

_STATIC = Path(__file__).parents[1] / "static"
# Python's own guess comes from the Windows registry, where .js may be text/plain, and a browser
# runs no module of that type.
_MEDIA_TYPES = {".css": "text/css", ".html": "text/html", ".js": "text/javascript"}
_LONGEST_COMMAND = 16_384
_CLOSING_SECONDS = 0.3


class Server:
    """Serves the dashboard from a thread of its own until it is closed.

    A `port` of 0 picks a free one. `steer` sends a command to the run; without it, the page only
    watches.
    """

    def __init__(
        self,
        port: int,
        host: str = "127.0.0.1",
        steer: Callable[..., dict[str, Any]] | None = None,
    ) -> None:
        token = choose_token()
        listener = _listen(host, port)
        self.url = _url(host, listener.getsockname()[1])
        #: Browsers keep a fragment to themselves, so the token is in no request line or log.
        self.control_url = f"{self.url}#token={token}"
        self._steer = steer
        self._feed = Feed(can_steer=steer is not None)
        self._putting = threading.Lock()
        self._is_serving = threading.Event()
        config = uvicorn.Config(
            Gate(self._application(), host, token),
            log_config=None,
            log_level="error",
            proxy_headers=False,
            ws="websockets-sansio",
            ws_per_message_deflate=False,
            ws_max_size=1024,
        )
        self._uvicorn = uvicorn.Server(config)
        self._thread = threading.Thread(target=self._uvicorn.run, args=([listener],), daemon=True)
        self._thread.start()
        while not self._is_serving.wait(0.1):
            if not self._thread.is_alive():
                raise RunError("the web server did not start")

    @property
    def viewers(self) -> int:
        """The number of pages that are connected."""
        return self._feed.viewers

    def show(self, source: str, latest: Block | Result) -> None:
        """Show `latest` as the output of the node `source`, without waiting for any page."""
        with self._putting:
            self._feed.put(source, latest)

    def show_status(self, status: Mapping[str, Any]) -> None:
        """Show the run's status, as run.json holds it, on the page and in /health and /metrics."""
        # A page that was opened without the token must not find it in a node's report.
        nodes = {
            name: {key: value for key, value in node.items() if key != "control_url"}
            for name, node in status["nodes"].items()
        }
        with self._putting:
            self._feed.put(None, {**status, "nodes": nodes})

    def close(self) -> None:
        """Stop serving, after a moment in which pages may get an ended run's last frame."""
        until = time.monotonic() + _CLOSING_SECONDS
        while self._feed.is_sending_the_end and time.monotonic() < until:
            time.sleep(0.005)
        self._uvicorn.should_exit = True
        self._thread.join(_CLOSING_SECONDS)

    def _application(self) -> Starlette:
        @contextlib.asynccontextmanager
        async def lifespan(_: Starlette) -> AsyncIterator[None]:
            self._is_serving.set()
            yield

        routes = [
            Route("/", lambda _: FileResponse(_STATIC / "index.html", media_type="text/html")),
            Mount("/static", _PageFiles(directory=_STATIC)),
            WebSocketRoute("/frames", self._feed.serve),
            Route("/control", self._control, methods=["POST"]),
            Route("/download", self._download),
            Route("/health", self._health),
            Route("/metrics", self._metrics),
        ]
        refusals: dict[Any, Any] = {
            InputError: lambda _, error: PlainTextResponse(str(error), 400),
            RunError: lambda _, error: PlainTextResponse(str(error), 409),
        }
        return Starlette(routes=routes, exception_handlers=refusals, lifespan=lifespan)

    async def _control(self, request: Request) -> Response:
        body = b""
        async for piece in request.stream():
            if len(body := body + piece) > _LONGEST_COMMAND:
                raise InputError(f"a command has at most {_LONGEST_COMMAND:,} bytes")
        if self._steer is None:
            raise RunError("this run cannot be steered")
        command, arguments = read_command(body, self._feed.status)
        return _json(await run_in_threadpool(self._steer, command, **arguments))

    def _download(self, request: Request) -> Response:
        return download(request.query_params, self._feed.outputs, self._feed.status or {})

    def _health(self, _: Request) -> Response:
        found = health(self._feed.status, self._feed.status_age)
        return _json(found, 200 if found["healthy"] else 503)

    def _metrics(self, _: Request) -> Response:
        text = metrics(self._feed.status, self._feed.viewers)
        return Response(text, media_type="text/plain; version=0.0.4")


class _PageFiles(StaticFiles):
    """The page's files, with media types that do not depend on the machine."""

    def file_response(self, full_path: Any, *arguments: Any, **options: Any) -> Response:
        response = super().file_response(full_path, *arguments, **options)
        if media_type := _MEDIA_TYPES.get(Path(full_path).suffix):
            response.headers["Content-Type"] = f"{media_type}; charset=utf-8"
        return response


def _json(contents: Mapping[str, Any], status: int = 200) -> Response:
    return Response(to_json(contents), status, media_type="application/json")


def _listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        address = socket.getaddrinfo(host, port, family, socket.SOCK_STREAM)[0][4]
        listener = socket.create_server(address, family=family)
    except (socket.gaierror, UnicodeError):
        raise InputError(f"host {host!r}: it is neither an address nor a known name") from None
    except OSError as error:
        cause = os.strerror(error.errno or 0).lower()
        if error.errno == errno.EADDRNOTAVAIL:
            raise InputError(f"host {host!r}: it is not an address of this machine") from None
        raise InputError(f"port {port}: {cause}; 0 picks a free one") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _url(host: str, port: int) -> str:
    """A server on every address is named by loopback, which is sure to lead to it from here."""
    if (address := address_in(host)) and address.is_unspecified:
        host = "::1" if address.version == 6 else "127.0.0.1"
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"
