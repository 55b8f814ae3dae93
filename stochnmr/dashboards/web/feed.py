"""Sending the run's latest status and outputs to the open pages.

Each page asks for its next frame, so a slow one only skips. A result is encoded once for all pages,
and all of them together get a fixed share of a core: more viewers mean fewer frames.
"""

import asyncio
import contextlib
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from starlette.websockets import WebSocket, WebSocketDisconnect

from stochnmr.dashboards.web.access import PROTOCOL
from stochnmr.dashboards.web.advice import advice
from stochnmr.dashboards.web.frames import make_part, output_part
from stochnmr.stream import Block, Result

_SHARE_OF_A_CORE = 0.08
#: The share may be saved up for this long, which is also the longest that a frame is put off.
_ALLOWANCE_SECONDS = 2.0
_CHECK_SECONDS = 0.05
#: With no news, a page that asks gets an empty frame after this, and so knows that the link is up.
_HEARTBEAT_SECONDS = 2.0

#: The run's status under None, and the output of each node under its name.
Shown = Mapping[str | None, Any]


@dataclass(eq=False)
class _Page:
    socket: WebSocket
    is_asking: bool = False
    sent: Shown = field(default_factory=dict)
    wake: asyncio.Event = field(default_factory=asyncio.Event)


class Feed:
    """Keeps the latest status and each node's latest output, and sends each page what is new."""

    def __init__(self, can_steer: bool) -> None:
        self._can_steer = can_steer
        self._shown: Shown = {}
        self._status_time = time.monotonic()
        self._parts: dict[str | None, tuple[Any, bytes]] = {}
        self._encoding = asyncio.Lock()
        self._pages: tuple[_Page, ...] = ()
        self._next_frame = 0.0
        self._counted = 0.0

    @property
    def status(self) -> Mapping[str, Any] | None:
        """The run's latest status, or None before the first."""
        return self._shown.get(None)

    @property
    def status_age(self) -> float:
        """The seconds since the latest status came."""
        return time.monotonic() - self._status_time

    @property
    def outputs(self) -> dict[str, Block | Result]:
        """The latest block or result of each node, by name."""
        return {name: one for name, one in self._shown.items() if name is not None}

    @property
    def viewers(self) -> int:
        """The number of pages that are connected."""
        return len(self._pages)

    @property
    def is_sending_the_end(self) -> bool:
        """Whether the run has ended, but some page has not yet been sent its last frame."""
        return self._has_ended and any(page.sent is not self._shown for page in self._pages)

    @property
    def _has_ended(self) -> bool:
        return bool(self.status and self.status.get("status") != "running")

    def put(self, name: str | None, latest: Any) -> None:
        """Replace the output of the node `name`, or the run's status if `name` is None.

        Any thread may call this, but only one at a time.
        """
        self._shown = {**self._shown, name: latest}
        if name is None:
            self._status_time = time.monotonic()
        if self._pages:
            with contextlib.suppress(RuntimeError):  # the server has closed
                self._loop.call_soon_threadsafe(self._wake_pages)

    def _wake_pages(self) -> None:
        for page in self._pages:
            if page.is_asking or self._has_ended:
                page.wake.set()

    async def serve(self, socket: WebSocket) -> None:
        """Send frames to one page until it leaves. Any message from it asks for the next frame."""
        await socket.accept(PROTOCOL if PROTOCOL in socket.scope["subprotocols"] else None)
        if not self._pages:
            self._loop, self._counted = asyncio.get_running_loop(), time.thread_time()
        page = _Page(socket)
        self._pages += (page,)
        sending = asyncio.create_task(self._send_frames(page))
        try:
            while (await socket.receive())["type"] == "websocket.receive":
                page.is_asking = True
                page.wake.set()
        finally:
            self._pages = tuple(other for other in self._pages if other is not page)
            sending.cancel()

    async def _send_frames(self, page: _Page) -> None:
        rights = {"can_steer": self._can_steer, "has_token": page.socket.scope["has_token"]}
        parts = [make_part({"rights": rights})]
        while True:
            await self._wait_for_turn(page)
            shown = self._shown
            for name, latest in shown.items():
                if latest is not page.sent.get(name):
                    parts.append(await self._part(name))
            page.is_asking = False
            try:
                await page.socket.send_bytes(b"".join(parts))
            except (WebSocketDisconnect, RuntimeError):  # the latter if it had closed already
                return
            page.sent, parts = shown, []

    async def _wait_for_turn(self, page: _Page) -> None:
        # The end is sent unasked: a hidden page does not ask, and the server is about to close.
        while page.sent is self._shown or not (page.is_asking or self._has_ended):
            page.wake.clear()
            try:
                async with asyncio.timeout(_HEARTBEAT_SECONDS):
                    await page.wake.wait()
            except TimeoutError:
                if page.is_asking:
                    return
        counted, self._counted = self._counted, time.thread_time()
        self._spend(self._counted - counted)
        turn = self._next_frame if page.sent else 0.0
        while not self._has_ended and (wait := turn - time.monotonic()) > 0:
            await asyncio.sleep(min(wait, _CHECK_SECONDS))

    def _spend(self, cpu_seconds: float) -> None:
        """Put off the next frame until `cpu_seconds` are within the share of a core."""
        now = time.monotonic()
        paid_until = (
            max(self._next_frame, now - _ALLOWANCE_SECONDS) + cpu_seconds / _SHARE_OF_A_CORE
        )
        self._next_frame = min(paid_until, now + _ALLOWANCE_SECONDS)

    async def _part(self, name: str | None) -> bytes:
        async with self._encoding:
            latest = self._shown[name]
            if self._parts.get(name, (None,))[0] is not latest:
                if name is None:
                    # The released frames carry the status under the key "record".
                    part = make_part({"record": latest, "advice": advice(latest)})
                else:  # in a thread, so that a slow view does not hold up a command
                    part, cost = await asyncio.to_thread(_timed_part, name, latest)
                    self._spend(cost)
                self._parts[name] = latest, part
            return self._parts[name][1]


def _timed_part(name: str, latest: Block | Result) -> tuple[bytes, float]:
    began = time.thread_time()
    return output_part(name, latest), time.thread_time() - began
