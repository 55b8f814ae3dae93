"""The base classes of nodes: small state machines that know nothing of sockets."""

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar, Self

from numpy.typing import ArrayLike

from stochnmr.errors import InputError
from stochnmr.graph.run_settings import RunSettings
from stochnmr.graph.stop import Stop
from stochnmr.settings import BaseSettings
from stochnmr.state import Stateful
from stochnmr.stream import Block, Header, Kind, Result

Arrays = Mapping[str, ArrayLike]


class Node(Stateful):
    """Turns blocks into blocks. Override `process`, and nest a `Settings` class if it has any.

    Its methods are called in this order: `open`, `start`, `process` for each block, `finish` and
    `close`. Checking a graph calls `open` alone.
    """

    #: The pydantic model of its keys in a graph file.
    Settings: ClassVar[type[Any]] = BaseSettings
    #: The names of its inputs. `open` and `process` get an argument for each, in this order.
    inputs: ClassVar[tuple[str, ...]] = ("input",)
    #: The kinds of data that it takes: "blocks", "results" or both.
    accepts: ClassVar[tuple[Kind, ...]] = ("blocks",)
    #: The kind of data that it passes on, if any.
    gives: ClassVar[Kind | None] = "blocks"
    #: True of a bridge: it sets the pace, and at a stop it drops what it has not yet played.
    plays: ClassVar[bool] = False
    #: True of a real instrument. Recovery cannot roll it back, so it resends what was heard.
    is_live: ClassVar[bool] = False
    #: The keys that may be changed during a run. `settings` is then replaced between two blocks.
    live_settings: ClassVar[tuple[str, ...]] = ()
    #: Whether a checkpoint holds all its attributes when `saved` names none. A node that has no
    #: progress to keep sets it to False.
    saves_all_attributes: ClassVar[bool] = True
    #: True if a recording of its input serves the nodes after it as well as one of its output.
    #: `reprocess` then skips it, unless `is_needed_after` says otherwise.
    is_transparent: ClassVar[bool] = False
    #: True if it streams the recording in its key `path`. `reprocess` reads with its other keys.
    reads_recording: ClassVar[bool] = False

    #: Its keys as the graph gave them, checked: an instance of `Settings`.
    settings: Any
    #: The run's folder. A run from Python has none.
    folder: Path | None = None
    #: The run's identifier, which a resume keeps.
    run_id = ""
    #: In a resumed run, the index of the pulse after the last one that this node had sent.
    resumed_from = 0
    #: True of a source whose every pulse depends on how many it gives, as when it removes their
    #: mean. A resume that changes that number then starts from pulse 0. Known after `open`.
    depends_on_length = False
    #: The run's request to stop, which a node that waits should look at.
    stop = Stop()
    #: Files that it writes in that folder, beside an estimator's result. Known after `open`.
    files: tuple[str, ...] = ()
    #: The name, without a suffix, of any recording that a transparent node writes. Known before
    #: `open`.
    recording_name: str | None = None
    #: Names of what no other node may use, such as a device or a file. Known after `open`.
    exclusive: tuple[str, ...] = ()
    #: Seconds for which it may work on one block, if it needs more than the run's `timeout`.
    patience = 0.0
    #: The pulses before this index are left out on purpose, and so do not count as lost.
    kept_from = 0
    #: The pulse index at which `review` is next called, if ever.
    next_review: int | None = None
    #: The keys of its source that `review` may change.
    steers: ClassVar[tuple[str, ...]] = ()

    def __init__(self, name: str, settings: Any, run: RunSettings) -> None:
        #: Its name in the graph.
        self.name = name
        self.settings = settings
        #: The keys of the graph's [run] table.
        self.run = run
        #: Figures to show for this node in run.json.
        self.report: dict[str, Any] = {}
        #: The present warnings, by topic. `warn` changes them.
        self.warnings: dict[str, str] = {}

    def open(self, *headers: Any, **_: Any) -> Header:
        """Check the inputs' headers, raising InputError if they will not do; give the output's."""
        first: Header = headers[0]
        return first.replace(step=f"{self.name} ({type(self).__name__})", channels=())

    def earlier_faults(self, table: Mapping[str, Any], report: Mapping[str, Any]) -> list[str]:
        """At a resume, return a warning for each known fault of the version that began the run.

        `table` holds this node's settings as that version stored them, and `report` what run.json
        said of the node, if it is there. It is called after `open`.
        """
        return []

    def start(self) -> None:
        """Set up whatever is slow or has effects, once the run is certain."""

    def process(self, *blocks: Any, **_: Any) -> Block | None:
        """The block to pass on, if any. With several inputs, their blocks hold the same pulses."""
        raise NotImplementedError(f"{type(self).__name__} needs a `process` method")

    def review(self, effective: int) -> dict[str, Any]:
        """Return changes to its source's settings, which hold from pulse `effective` on.

        It is called when the stream reaches `next_review`, and must advance that or set it to None.
        """
        return {}

    def finish(self) -> Block | None:
        """The pulses still held back when the input ends, if any."""
        return None

    def close(self) -> None:
        """Release what `start` took. It is called after a failure too."""

    def is_needed_after(self, recording: Header) -> bool:
        """Whether `reprocess` must run this transparent node on a recording made before it.

        It is called without `open`. Each worker then runs a copy, which sees only its own stretch.
        """
        return False

    def warn(self, message: str | None, topic: str | None = None) -> None:
        """Show a warning once, and keep it in run.json.

        It replaces the warning of the same `topic`. A message of None withdraws that warning.
        """
        if message:
            self.warnings[topic or message] = message
        elif topic:
            self.warnings.pop(topic, None)


class Source(Node):
    """The base of nodes that have no input and make pulses. Override `blocks`."""

    #: It has none.
    inputs = ()
    #: How many pulses it has, if it knows by the end of `start`.
    length: int | None = None

    def open(self) -> Header:
        return self.run.header(steps=(f"{self.name} ({type(self).__name__})",))

    def blocks(self, size: int) -> Iterator[Block]:
        """Yield blocks from pulse 0 on, ideally of `size` pulses. The run takes what it needs."""
        raise NotImplementedError(f"{type(self).__name__} needs a `blocks` method")


class Estimator(Node):
    """The base of nodes that give results. It takes data in `process`, and works in `estimate`."""

    #: It passes on results, and no blocks.
    gives = "results"
    #: The `kind` of its results, which chooses their view. Without one, the arrays' names do.
    result_kind: str | None = None
    #: Within `estimate`, False if the result is only for a live display and may be rougher.
    is_final_estimate = True
    # A warning whose text changed with each live estimate would be kept many times a second.
    _warns_live: ClassVar[bool] = False

    def estimate(self) -> Arrays:
        """The result so far. It is called on a copy of the node, so it may take its time.

        Attributes that it sets are lost with the copy, and so are its warnings unless the estimate
        is a final one. Those of a SummingEstimator always reach the run, so give them a `topic`.
        """
        raise NotImplementedError(f"{type(self).__name__} needs an `estimate` method")

    def copy_for_estimate(self) -> Self:
        """A copy of the node that later pulses do not change. Override it to copy less."""
        return copy.deepcopy(self)

    def snapshot(self, final: bool) -> Callable[[], Arrays]:
        """The present estimate as a job, which another thread may do while pulses are added."""
        twin = self.copy_for_estimate()
        twin.is_final_estimate = final
        twin.warnings = self.warnings if final or self._warns_live else dict(self.warnings)
        return twin.estimate


class Viewer(Node):
    """The base of displays, which take any number of inputs. Nothing waits for one: it skips."""

    accepts = ("blocks", "results")
    gives = None
    #: Sends a command to the run, from any thread, as in steer("set", key="a.b", value=1).
    steer: Callable[..., dict[str, Any]] | None = None

    @property
    def is_watched(self) -> bool:
        """Whether anyone is looking. While nobody is, estimators solve less often."""
        return True

    def show(self, source: str, latest: Block | Result) -> None:
        """Display the latest block or result of the input node named `source`."""
        raise NotImplementedError

    def show_status(self, status: Mapping[str, Any]) -> None:
        """Take the state of the whole run, as run.json holds it."""


def open_node(node: Node, headers: Sequence[Header]) -> Header:
    """Open a node on the headers of its inputs, and return the header of its output."""
    header = node.open(*headers)
    if not isinstance(header, Header):
        raise InputError("its `open` method must return a Header")
    return header.replace(kind=node.gives) if node.gives else header
