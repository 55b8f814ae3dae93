"""What a run looks like from outside, whether its nodes are processes or not."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from stochnmr.errors import InputError
from stochnmr.formats.run.scratch import ScratchFolder
from stochnmr.graph.plan import Plan
from stochnmr.graph.stop import Stop
from stochnmr.runtime.coordinator.coordinator import Coordinator
from stochnmr.runtime.coordinator.manifest import Manifest
from stochnmr.runtime.failure import Failure
from stochnmr.runtime.status import RunState, RunStatus, StatusBuilder
from stochnmr.transports.control import ControlServer, Fields, Route


class Runner(ABC):
    """Runs the nodes of a plan. Call `advance` until it gives False, and then `close`."""

    #: Where commands come in. A run from Python has none.
    server: ControlServer | None = None

    def __init__(self, plan: Plan, manifest: Manifest, folder: Path | None, stop: Stop) -> None:
        self.plan = plan
        self.folder = folder
        self.stop = stop
        self.coordinator = Coordinator(plan, manifest, folder, stop)
        #: True once every node is ready. Pulses flow from the next `advance` on.
        self.is_up = False
        #: The first failure that ended the run.
        self.failure: Failure | None = None
        self.warnings: list[str] = []
        #: The address of a dashboard on this host, with the token that lets it steer.
        self.control_url: str | None = None
        self._failed: list[str] = []
        self._status_builder = StatusBuilder(self.coordinator)

    @cached_property
    def _scratch(self) -> ScratchFolder:
        return ScratchFolder()

    @property
    def private_folder(self) -> Path:
        """A temporary folder for sockets, which only this user can reach."""
        return self._scratch.path

    @abstractmethod
    def advance(self) -> bool:
        """Do or await a moment's work. False once every stream has ended and been saved."""

    @abstractmethod
    def statuses(self) -> dict[str, dict[str, Any]]:
        """For each node, its `pid` and what it last said of itself."""

    @abstractmethod
    def show(self, status: RunStatus) -> None:
        """Tell the viewers how the run stands."""

    def close(self, keep_viewers: bool = False) -> None:
        """End the nodes, at once if they are still working."""
        if not keep_viewers and "_scratch" in vars(self):
            if self.server:
                self.server.close()
            self._scratch.close()

    def run_status(self, state: RunState) -> RunStatus:
        """The run's status, as run.json holds it."""
        statuses = self.statuses()
        for one in statuses.values():
            one.pop("control_url", None)
        return self._status_builder.build(state, statuses, self.failure, self.warnings)

    def begin(self) -> None:
        """Write what a resume needs, now that the run's folder is ready."""
        self.coordinator.write_manifest()

    def abort(self, cause: str) -> None:
        """Stop the run as failed, through no fault of a node."""
        self.failure = self.failure or Failure(None, cause)
        self.stop.requested = True

    @contextmanager
    def _coordinating(self) -> Iterator[None]:
        """End the run as failed if the coordinator cannot write, or refuses a node's decision."""
        try:
            yield
        except OSError as error:
            self.abort(f"the checkpoint in {self.folder} cannot be written: {error.strerror}")
        except InputError as error:
            self.abort(str(error))

    def _take_command(self, route: Route, request: Fields) -> None:
        assert self.server
        with self._coordinating():
            self.coordinator.take(request, partial(self.server.send, route))

    def _fail(self, failure: Failure) -> None:
        """Stop the run, so that the other nodes drain and save; but not for a failed viewer."""
        assert failure.node
        self._failed.append(failure.node)
        if self.is_up and self.plan.nodes[failure.node].is_viewer:
            self.warnings.append(f"{failure}; the run goes on without it")
        else:
            self.failure = self.failure or failure
            self.stop.requested = True
