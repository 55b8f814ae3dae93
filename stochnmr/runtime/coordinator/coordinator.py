"""All that a run decides as a whole, whether its nodes are processes or not."""

from collections.abc import Callable, Generator, Mapping
from pathlib import Path
from typing import Any

from stochnmr.errors import InputError, blaming, suggest
from stochnmr.formats.run.checkpoints import CheckpointFolder
from stochnmr.formats.run.folder import snapshot_folder
from stochnmr.graph.plan import Plan
from stochnmr.graph.stop import Stop
from stochnmr.runtime.coordinator.checkpoints import Checkpoints
from stochnmr.runtime.coordinator.manifest import Manifest
from stochnmr.runtime.coordinator.reviews import Reviews
from stochnmr.runtime.orders import RESET, Change, Orders, Progress
from stochnmr.transports.control import Fields

COMMANDS = ("pause", "resume", "stop", "skip", "snapshot", "reset", "set")

#: A command at work. It yields while it waits for the nodes, and returns its answer.
Task = Generator[None, None, Fields]


class Coordinator:
    """Turns the nodes' progress and the user's commands into `orders`, and keeps the manifest."""

    def __init__(self, plan: Plan, manifest: Manifest, folder: Path | None, stop: Stop) -> None:
        #: With every change so far.
        self.plan = plan
        self.manifest = manifest
        self.orders = Orders(manifest.run_id, first_pulses=manifest.first_pulses)
        self.orders.serials, self.orders.changes = dict(manifest.serials), manifest.changes
        self.orders.resumed_from = manifest.sent
        self._folder, self._stop = folder, stop
        self._files = CheckpointFolder(folder) if folder and plan.run.checkpoint else None
        self._checkpoints = Checkpoints(plan, manifest, self.orders, stop)
        self._reviews = Reviews(plan, manifest, self.orders, stop)
        self._progress: Mapping[str, Progress] = {}
        self._behind = [
            n for n, node in plan.nodes.items() if not (node.is_viewer or plan.role(n).runs_ahead)
        ]
        #: True once a checkpoint on disk holds all that was heard, though solves may still run.
        self.is_saved = False
        #: True if the run is to end as soon as that is so.
        self.skips_last_solve = False
        self._is_steady = True
        self._reached = 0
        self._pauses = self._snapshots = 0
        self._tasks: list[tuple[Task, Callable[[Fields], None]]] = []
        for change in manifest.changes:
            self._check(change)

    @property
    def warnings(self) -> list[str]:
        """What it has to tell the user, beside the nodes' own warnings."""
        return list(filter(None, [*self.manifest.warnings, self._reviews.warning]))

    def update(
        self, progress: Mapping[str, Progress], is_steady: bool = True, has_failed: bool = False
    ) -> None:
        """Move reviews, checkpoints and commands on, given the `progress` of all nodes but viewers.

        The run `is_steady` unless a node is restarting.
        """
        self._progress, self._is_steady = progress, is_steady
        self._reached = max(self._reached, self.heard())
        if not is_steady:
            self.orders.catch_up = self._reached
        # Reviews come first: a node that has saved its state will not give its verdict again.
        while (changes := self._reviews.update(progress)) is not None:
            for change in changes:
                with blaming(f"{change.by} decided on a change that is refused"):
                    self._check(change)
                self.manifest.changes.append(change)
            self.write_manifest()
        if self._files and not self.is_saved:
            if is_steady and not has_failed and self._checkpoints.enter_final(progress):
                self.write_manifest()
                self.orders.serials, self.is_saved = dict(self.manifest.serials), True
            elif self._checkpoints.update(progress, is_steady):
                self.write_manifest()
                self._checkpoints.publish()
        self._work_on_tasks()

    def conclude(self, is_whole: bool) -> None:
        """Refuse the commands that still wait, since the run has ended.

        If it `is_whole`, with every node drained and saved, this also writes its last checkpoint.
        """
        if self._files and is_whole and self._checkpoints.enter_final(self._progress):
            self.write_manifest()
            for name, serial in self.manifest.serials.items():
                self._files.remove_states(name, is_kept=serial.__eq__)
        while self._tasks:
            self._tasks.pop()[1]({"refusal": "the run has ended"})

    def write_manifest(self) -> None:
        """Put the manifest on disk, if the run takes checkpoints."""
        if self._files:
            self.manifest.write(self._files)

    def take(self, request: Fields, answer: Callable[[Fields], None]) -> None:
        """Begin a command. `answer` is called once it is done or refused, which may be later."""
        self._tasks.append((self._task(request), answer))
        self._work_on_tasks()

    def _work_on_tasks(self) -> None:
        for task, answer in list(self._tasks):
            try:
                next(task)
                continue
            except StopIteration as end:
                answer(end.value)
            except InputError as error:
                answer({"refusal": str(error)})
            self._tasks.remove((task, answer))

    def _task(self, request: Fields) -> Task:
        command = request["command"]
        while command in ("pause", "snapshot", "reset", "set") and not self._progress:
            yield
        match command:
            case "stop":
                self._stop.requested = True
            case "skip":
                if not self._files:
                    raise InputError("the run takes no checkpoints, so a skip would lose its sums")
                self._stop.requested = self.skips_last_solve = True
            case "resume":
                self.orders.pause = 0
            case "pause":
                yield from self._pause()
            case "snapshot":
                return (yield from self._snapshot())
            case "reset":
                return (yield from self._change(self._reset()))
            case "set":
                return (yield from self._change(self._setting(request)))
            case _:
                raise InputError(f"{command!r} is not a command; {suggest(str(command), COMMANDS)}")
        return {"pulse": self.heard()}

    def unfinished_estimators(self) -> list[str]:
        """Those whose last result is not yet saved."""
        unfinished = [name for name, one in self._progress.items() if not one.is_finished]
        return [name for name in unfinished if self.plan.nodes[name].is_estimator]

    def heard(self) -> int:
        """The index of the first pulse that has not been heard."""
        return max(
            (one.position for name, one in self._progress.items() if name in self._behind),
            default=0,
        )

    def _has_passed(self, kind: str, number: int) -> bool:
        nodes = self._progress.values()
        return all(one.is_finished or one.marks.get(kind, 0) >= number for one in nodes)

    def _pause(self) -> Generator[None, None, None]:
        if not self.orders.pause:
            self.orders.pause = self._pauses = self._pauses + 1
        while self.orders.pause and not self._has_passed("pause", self.orders.pause):
            yield

    def _snapshot(self) -> Task:
        assert self._folder
        orders = self.orders
        while orders.snapshot or not self._is_steady:
            yield
        self._snapshots += 1
        while any(snapshot_folder(self._folder, self._snapshots).glob("*.npz")):
            self._snapshots += 1
        orders.snapshot = self._snapshots
        while self._is_steady and not self._has_passed("snapshot", orders.snapshot):
            yield
        number, orders.snapshot = orders.snapshot, 0
        if not self._is_steady:
            return (yield from self._snapshot())
        if all(one.marks.get("snapshot", 0) < number for one in self._progress.values()):
            raise InputError("the run has ended")
        return {"folder": str(snapshot_folder(self._folder.resolve(), number))}

    def _reset(self) -> Change:
        names = [name for name, node in self.plan.nodes.items() if node.is_estimator]
        return Change(names, RESET, None, None, "command")

    def _setting(self, request: Fields) -> Change:
        name, _, key = str(request.get("key")).partition(".")
        if key not in (
            self.plan.nodes[name].node_class.live_settings if name in self.plan.nodes else ()
        ):
            live = [f"{name}.{key}" for name, keys in self.live_settings().items() for key in keys]
            raise InputError(
                f"{request.get('key')!r} cannot be changed during a run;"
                f" {suggest(str(request.get('key')), live)}"
            )
        return Change([name], key, request.get("value"), None, "command")

    def live_settings(self) -> dict[str, dict[str, Any]]:
        """The present values of the settings that can be changed, for each node that has any."""
        return {
            name: node.settings.model_dump(mode="json", include=set(node.node_class.live_settings))
            for name, node in self.plan.nodes.items()
            if node.node_class.live_settings
        }

    def _check(self, change: Change) -> None:
        for name in change.nodes if change.key != RESET else ():
            self.plan = self.plan.changed(name, change.key, change.value)

    def _change(self, change: Change) -> Task:
        """Make a change in two steps, so that a recovery can repeat it at the same pulse.

        It is first proposed with no pulse: its nodes stand still, and may refuse it. Then it gets a
        pulse that none of them has passed, and is written to disk before they go on.
        """
        changes = self.manifest.changes
        if change.key != RESET:
            settings = (
                self.plan.changed(change.nodes[0], change.key, change.value)
                .nodes[change.nodes[0]]
                .settings
            )
            change = change._replace(value=settings.model_dump(mode="json")[change.key])
        changes.append(change)
        number = len(changes) - 1
        while True:
            nodes = {name: self._progress[name] for name in change.nodes}
            if self._is_steady and all(
                one.is_finished or one.held_for > number for one in nodes.values()
            ):
                break
            yield
        for name, one in nodes.items():
            if refusal := "its stream has ended" if one.is_finished else one.refusals.get(number):
                changes[number] = change._replace(nodes=[])
                raise InputError(f"node {name!r}: {refusal}")
        # Nodes that are catching up must first resend the pulses that others already have.
        earlier = [one.pulse or 0 for one in changes if one.by == change.by]
        positions = [one.position for one in nodes.values()]
        pulse = max(self._reached, self.manifest.reached, *earlier, *positions)
        changes[number] = change._replace(pulse=pulse)
        self._check(change)
        self.write_manifest()
        return {"pulse": pulse}
