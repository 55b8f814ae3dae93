from collections.abc import Mapping
from typing import Any

from pydantic import Field

from stochnmr.graph.node import Viewer
from stochnmr.settings import BaseSettings, Time
from stochnmr.stream import Block, Header, Result

__all__ = ["Dashboard"]


class Dashboard(Viewer):
    """Serves a live web page of its inputs, from which the run can be steered."""

    class Settings(BaseSettings):
        port: int = Field(0, ge=0, le=65535, description="0 picks a free one")
        host: str = Field(
            "127.0.0.1",
            pattern=r"^[A-Za-z0-9.:-]{1,253}$",
            description="address or name to serve on; off loopback, all access needs the token",
        )
        t1: Time | None = Field(
            None, gt=0, description="longest T1 of a real sample, for the warning of saturation"
        )

    settings: Settings
    saves_all_attributes = False

    def open(self, *headers: Header) -> Header:
        self._server: Any = None
        return headers[0]

    def start(self) -> None:
        from stochnmr.dashboards.web.server import Server  # not needed to check a graph

        self._server = Server(self.settings.port, self.settings.host, self.steer)
        self.report["url"] = self._server.url
        self.report["control_url"] = self._server.control_url

    @property
    def is_watched(self) -> bool:
        return bool(self._server.viewers)

    def show(self, source: str, latest: Block | Result) -> None:
        self._server.show(source, latest)

    def show_status(self, status: Mapping[str, Any]) -> None:
        self._server.show_status(status)

    def close(self) -> None:
        if self._server:
            self._server.close()
