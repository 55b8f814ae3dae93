"""Who may reach the dashboard: Host, Origin and token are checked before any route is."""

import hmac
import ipaddress
import os
import re
import secrets
import socket

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from starlette.websockets import WebSocket

from stochnmr.errors import InputError

TOKEN_VARIABLE = "STOCHNMR_DASHBOARD_TOKEN"
#: A browser can send no header with a web socket, so it offers this protocol and "token.TOKEN".
PROTOCOL = "stochnmr"
#: The code with which a web socket that lacks the token is closed.
LOCKED = 4401

_PROXY_HEADERS = ("forwarded", "x-forwarded-for", "x-forwarded-host", "x-real-ip")
_SAFEGUARDS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; base-uri 'none';"
    " form-action 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


def choose_token() -> str:
    """The token that steers the run: that in STOCHNMR_DASHBOARD_TOKEN, or else a random one."""
    token = os.environ.get(TOKEN_VARIABLE) or secrets.token_urlsafe(18)
    if not re.fullmatch(r"[A-Za-z0-9_-]{16,200}", token):
        raise InputError(f"{TOKEN_VARIABLE} must be 16 to 200 letters, digits, '-' or '_'")
    return token


def address_in(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    """The address that `host` spells out, or None if it is a name."""
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address


def _is_loopback(host: str) -> bool:
    address = address_in(host)
    return address.is_loopback if address else host == "localhost"


class Gate:
    """ASGI middleware that refuses requests with a wrong Host or Origin, or a missing token.

    It passes on the others with `scope["has_token"]` set.
    """

    def __init__(self, application: ASGIApp, host: str, token: str) -> None:
        self._application = application
        self._host = host.lower()
        self._token = token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await self._application(scope, receive, send)
            return

        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_SAFEGUARDS)
            await send(message)

        request = HTTPConnection(scope)
        scope["has_token"] = self._has_token(request)
        if not (refusal := self._refusal(request)):
            await self._application(scope, receive, send_guarded)
        elif scope["type"] == "http":
            status, reason = refusal
            challenge = {"WWW-Authenticate": "Bearer"} if status == 401 else None
            await PlainTextResponse(reason, status, challenge)(scope, receive, send_guarded)
        else:
            page = WebSocket(scope, receive, send)
            if refusal[0] == 401:  # a page is not told why a handshake failed, only why it closed
                await page.accept(PROTOCOL if PROTOCOL in scope["subprotocols"] else None)
            await page.close(LOCKED)

    def _refusal(self, request: HTTPConnection) -> tuple[int, str] | None:
        headers, path = request.headers, request.scope["path"]
        found = re.fullmatch(r"(?:\[([^]]+)\]|([^:]+))(?::\d+)?", headers.get("host", ""))
        if not found or not self._is_own(host := (found[1] or found[2]).lower()):
            return 400, "this dashboard does not go by that name; see its setting 'host'"
        own_origin = f"http://{headers['host']}"
        # A link from another site may lead to the page, but nothing else there may reach us.
        is_embedded = headers.get("sec-fetch-site") in ("cross-site", "same-site") and path != "/"
        if is_embedded or headers.get("origin", own_origin) != own_origin:
            return 403, "pages of other sites may not use this dashboard"
        is_local = (
            _is_loopback(request.client.host if request.client else "")
            and _is_loopback(host)
            and not any(name in headers for name in _PROXY_HEADERS)
        )
        # The empty page holds nothing of the run, and it is what reads the token from the address.
        is_shell = path == "/" or path.startswith("/static/")
        if not (request.scope["has_token"] or is_shell or (is_local and path != "/control")):
            return 401, "this needs the token: it is in the address that the run printed"
        return None

    def _is_own(self, host: str) -> bool:
        """Whether `host` names this server. Any other name that leads here is another site's."""
        if _is_loopback(host) or host == self._host:
            return True
        if _is_loopback(self._host):
            return False
        machine = socket.gethostname().lower()
        return address_in(host) is not None or host in (machine, f"{machine}.local")

    def _has_token(self, request: HTTPConnection) -> bool:
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        offers = [token] if scheme.lower() == "bearer" else []
        offers += [one.removeprefix("token.") for one in request.scope.get("subprotocols", ())]
        return any(hmac.compare_digest(offer.encode(), self._token.encode()) for offer in offers)
