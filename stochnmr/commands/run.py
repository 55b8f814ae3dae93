"""`stochnmr run`: a graph from start to end, with its folder, terminal and browser."""

import contextlib
import importlib
import json
import threading
import time
from collections.abc import Iterator
from functools import partial
from typing import NoReturn

from stochnmr.commands.common.signals import wait_for
from stochnmr.commands.common.start import Options
from stochnmr.dashboards.json_log import JsonLog
from stochnmr.dashboards.terminal import Terminal, long_solves, summary
from stochnmr.dashboards.web.browser import open_in_browser
from stochnmr.errors import InputError, RunError
from stochnmr.formats.run.checkpoints import MANIFEST_NAME, state_names
from stochnmr.formats.run.claimed_folder import ClaimedFolder
from stochnmr.formats.run.folder import new_folder, result_names
from stochnmr.graph.graph_file import GraphFile
from stochnmr.graph.plan import Plan
from stochnmr.graph.stop import Stop
from stochnmr.graph.validation import make_plan
from stochnmr.runtime.coordinator.manifest import new_manifest
from stochnmr.runtime.coordinator.resuming import resumed_manifest
from stochnmr.runtime.in_process import InProcess
from stochnmr.runtime.orders import RESET
from stochnmr.runtime.processes.remote_host import RemoteHost
from stochnmr.runtime.processes.spawning import ForkServer
from stochnmr.runtime.processes.supervisor import Supervisor
from stochnmr.runtime.runner import Runner
from stochnmr.runtime.status import RunState, RunStatus

_SHOW_SECONDS = 0.25
_WRITE_SECONDS = 0.5


def run_graph(
    graph: GraphFile, options: Options, stop: Stop, fork_server: ForkServer | None
) -> None:
    """Check a graph, take its folder, run it to the end or to a stop, and present its results.

    It raises InputError or RunError if the run fails. `fork_server` is one that was started early.
    """
    terminal = JsonLog() if options.json_logs else Terminal()
    with contextlib.ExitStack() as cleanup:
        plan = make_plan(graph)
        network = None if options.in_process else plan.hosts.network(options.host, options.key)
        folder = _claimed_folder(plan, options)
        cleanup.callback(folder.close)
        is_resumed = options.resume and folder.holds_earlier_run and not _never_began(folder)
        runner: Runner
        if network and options.host and options.host != plan.hosts.leader:
            runner = RemoteHost(plan, folder.path, stop, options.host, network)
        else:
            manifest = resumed_manifest(plan, folder) if is_resumed else new_manifest(plan)
            runner_class = (
                InProcess
                if options.in_process
                else partial(Supervisor, network=network, fork_server=fork_server)
            )
            runner = runner_class(plan, manifest, folder.path, stop)
        cleanup.callback(runner.close)
        if network:
            terminal.say(f"Waiting until these hosts are up: {', '.join(plan.hosts.tables)}")
        run = _Run(runner, folder, terminal, options.headless, options.resume)
        if not options.in_process:
            _load_matplotlib_meanwhile(terminal)
        run.follow()
        if runner.failure:
            raise runner.failure.as_error()
        if run.is_watched and not stop.requested:
            runner.close(keep_viewers=True)
            folder.close()
            terminal.say("The dashboard stays open until Ctrl-C.")
            wait_for(stop)


def _load_matplotlib_meanwhile(terminal: Terminal) -> None:
    """Load it while the workers start, so that neither the pulses nor a stop wait for it.

    Python fails with a deadlock if two threads import one package at once. So the progress bar's
    library is loaded first, and nodes that run in this process cannot be given this head start.
    """
    if terminal.is_interactive:
        importlib.import_module("rich.progress")
    threading.Timer(0.05, importlib.import_module, ["stochnmr.dashboards.figures"]).start()


def _claimed_folder(plan: Plan, options: Options) -> ClaimedFolder:
    if options.resume and (options.force or not options.out):
        raise InputError("--resume needs --out, the folder of the run, and no --force")
    if options.host and options.in_process:
        raise InputError("--in-process runs the nodes of all hosts here, so it takes no --host")
    files = {name: list(node.files) for name, node in plan.opened.items()}
    for name, node in plan.nodes.items():
        files[name] += result_names(name) if node.is_estimator else []
        files[name] += [MANIFEST_NAME, state_names(name)] if plan.run.checkpoint else []
    return ClaimedFolder(
        options.out or new_folder(plan.description.name),
        files,
        inputs=[path for node in plan.nodes.values() for path in node.paths],
        may_replace=options.force or options.resume,
    )


def _never_began(folder: ClaimedFolder) -> bool:
    if (folder.path / MANIFEST_NAME).exists():
        return False
    try:
        return folder.read_status().get("checkpoint", 0) is None
    except InputError:
        return False


class _Run:
    """Advances a runner to its end, keeping the run's folder and the terminal up to date."""

    def __init__(
        self,
        runner: Runner,
        folder: ClaimedFolder,
        terminal: Terminal,
        headless: bool,
        keeps_files: bool,
    ) -> None:
        self._runner = runner
        self._folder = folder
        self._headless = headless
        self._keeps_files = keeps_files
        self._has_begun = False
        self._has_said_stopping = self._has_said_solving = False
        self._next_show = self._next_write = 0.0
        self._url: str | None = None
        self.terminal = terminal
        #: Whether someone may be looking at the dashboard, who would want it to stay.
        self.is_watched = False

    def follow(self) -> None:
        runner = self._runner
        self.terminal.warn(runner.plan.warnings)
        try:
            while runner.advance():
                if runner.coordinator.skips_last_solve and runner.coordinator.is_saved:
                    self._skip_last_solve()
                    break
                if runner.is_up and time.monotonic() >= self._next_show:
                    self._report_progress()
                elif not runner.is_up:
                    self.terminal.warn(runner.warnings)
        except KeyboardInterrupt:
            if not runner.coordinator.is_saved:
                self._give_up()
            self._skip_last_solve()
        finally:
            self.terminal.close()
        self._end(
            "failed" if runner.failure else "stopped" if runner.stop.requested else "complete"
        )

    def _give_up(self) -> NoReturn:
        self._runner.close()
        error = "a second Ctrl-C ended the run; its files may lack the latest pulses"
        if self._has_begun:
            self._write(self._runner.run_status("failed") | {"error": error})
        raise RunError(error) from None

    def _skip_last_solve(self) -> None:
        runner, coordinator = self._runner, self._runner.coordinator
        runner.close(keep_viewers=True)
        if unfinished := coordinator.unfinished_estimators():
            is_whole = runner.run_status("running")["length"] == coordinator.heard()
            options = "--resume" if is_whole else f"--resume --pulses {coordinator.heard()}"
            runner.warnings.append(
                f"the last solve of {', '.join(map(repr, unfinished))} was skipped, so the results"
                f" are older than the checkpoint; to finish them, add {options}"
            )

    def _begin(self, status: RunStatus) -> None:
        """Only now does --force take effect, so a run that cannot start destroys nothing."""
        self._has_begun = True
        with self._writing():
            self._folder.begin(self._keeps_files)
            self._runner.begin()
            if server := self._runner.server:
                self._folder.write_contact(server.contact.address, server.contact.token)
        self._write(status)
        if status["resumed_from"] is not None:
            self.terminal.say(f"Resuming from pulse {status['resumed_from']:,}")
            if not status["resumed_from"] and any(self._runner.coordinator.manifest.sent.values()):
                self.terminal.say("The means to remove have changed, so all is summed again")
            for key, value in {one["key"]: one["value"] for one in status["changes"]}.items():
                if key != RESET:
                    self.terminal.say(f"{key} stays {json.dumps(value)}, as it was set live")
        for node in status["nodes"].values():
            if "reading" in node:
                self.terminal.say(f"Reading {node['reading']}")
        self.terminal.say(f"Results: {self._folder.path}")

    def _offer_dashboard(self, url: str) -> None:
        is_first, self._url = self._url is None, url
        self.terminal.say(f"Dashboard: {url}")
        if is_first and not self._headless:
            self.is_watched = open_in_browser(url) or self.terminal.is_interactive

    def _report_progress(self) -> None:
        status = self._runner.run_status("running")
        if not self._has_begun:
            self._begin(status)
        now = time.monotonic()
        self._next_show = now + _SHOW_SECONDS
        self._runner.show(status)
        if (url := self._runner.control_url or status["dashboard"]) and url != self._url:
            self._offer_dashboard(url)
        self.terminal.show(status)
        if now >= self._next_write:
            self._next_write = now + _WRITE_SECONDS
            self._write(status)
        if self._runner.stop.requested and not self._has_said_stopping:
            self._has_said_stopping = True
            self.terminal.say("Stopping: saving what was heard. Ctrl-C again ends the run at once.")
        if self._runner.coordinator.is_saved and long_solves(status) and not self._has_said_solving:
            self._has_said_solving = True
            keys = "Ctrl-C again" if self._runner.stop.requested else "Ctrl-C twice"
            self.terminal.say(
                f"The checkpoint holds all that was heard. {keys}, or `stochnmr ctl DIR skip`,"
                " leaves the last solve to a later --resume."
            )
            self.terminal.log_often_again()

    def _write(self, status: RunStatus) -> None:
        with self._writing():
            self._folder.write_status(status)

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            place = error.filename if isinstance(error, PermissionError) else None
            self._runner.abort(
                f"{place or self._folder.path} cannot be written to: {error.strerror}"
            )

    def _end(self, state: RunState) -> None:
        status = self._runner.run_status(state)
        self._runner.show(status)
        if not self._has_begun:
            if not self._folder.holds_earlier_run:
                with self._writing():
                    self._folder.begin()  # to list run.json, and any file that a node has opened
                self._write(status | {"checkpoint": None})
            return
        try:
            self._present_results(status)
        except KeyboardInterrupt:
            status["warnings"].append("a second Ctrl-C cut the drawing of figures short")
        except OSError as error:
            status["warnings"].append(f"a figure was not saved: {error.strerror}")
        finally:
            self._write(status)
        self.terminal.warn(status["warnings"], is_final=True)
        self.terminal.say(f"{state.capitalize()}: {summary(status)}")

    def _present_results(self, status: RunStatus) -> None:
        from stochnmr.dashboards.figures import save_final_figure

        for name, result in self._folder.read_results(status).items():
            view_hz = status["nodes"][name].get("view_hz")
            save_final_figure(self._folder.path, name, result, view_hz, status["warnings"].append)
            self.terminal.show_tallest_peak(name, result)
