"""`stochnmr reprocess`: a graph's estimators on a recording, shared out among Dask workers."""

import contextlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from stochnmr.cluster.job import Job
from stochnmr.cluster.merging import Merger, after_first_pass
from stochnmr.cluster.pool import Cluster, Pool
from stochnmr.cluster.progress import Progress
from stochnmr.cluster.recorded import Recorded, Seekable
from stochnmr.cluster.rewiring import Rewiring
from stochnmr.cluster.sweeps import parse_sweep, swept
from stochnmr.commands.common.signals import stop_on_signals
from stochnmr.dashboards.terminal import summary
from stochnmr.errors import InputError, RunError, blaming
from stochnmr.formats.run.claimed_folder import ClaimedFolder
from stochnmr.formats.run.folder import new_folder, result_names
from stochnmr.formats.run.results import save_result
from stochnmr.formats.run.scratch import ScratchFolder
from stochnmr.graph.graph_file import GraphFile
from stochnmr.graph.run_settings import RunSettings
from stochnmr.graph.stop import Stop
from stochnmr.runtime.status import RunState
from stochnmr.settings import read_settings
from stochnmr.stream import Result

# The keys of [run] that describe the spectrometer. The others apply only to a live run.
_KEPT_KEYS = ("repetition_time", "spectrometer_frequency", "carrier")


def prepare(
    description: GraphFile,
    path: Path,
    sweeps: Sequence[str],
    rate: str | None,
    pulses: int | None,
    response_path: Path | None = None,
    datatype: str | None = None,
) -> tuple[Job, Recorded, dict[str, Any], list[str]]:
    """Check the graph against the recording at `path`, before any worker starts.

    Returns the job, the opened recording, the swept values of each node, and warnings.
    """
    rewiring = Rewiring(description, path)
    origin, run = rewiring.origin, {k: v for k, v in description.run.items() if k in _KEPT_KEYS}
    is_replay = origin.node_class.reads_recording
    run["pulses"] = description.run.get("pulses") if is_replay and pulses is None else pulses
    with blaming("[run]"):
        run_settings = read_settings(RunSettings, run)
    second = response_path and str(response_path.resolve())
    given = {"rate": rate, "response_path": second, "datatype": datatype}
    reading = {**(origin.table if is_replay else {}), **{k: v for k, v in given.items() if v}}
    recorded = Recorded(path, reading, description.folder, run_settings)
    tables, values = swept(rewiring.tables(recorded.header), list(map(parse_sweep, sweeps)))
    job = Job(origin.name, recorded.header, tables, run, description.folder)
    return job, recorded, values, rewiring.warnings


def reprocess(
    description: GraphFile,
    path: Path,
    cluster: Cluster,
    *,
    response_path: Path | None = None,
    datatype: str | None = None,
    sweeps: Sequence[str] = (),
    rate: str | None = None,
    pulses: int | None = None,
    out: Path | None = None,
    force: bool = False,
) -> None:
    """Run the graph's estimators on the recording at `path`, and save a run's folder in `out`.

    `response_path`, `datatype` and `rate` are as on `replay`, and override the graph's own.
    After a stop or a failure, what has been merged so far is saved.
    """
    job, recorded, values, warnings = prepare(
        description, path, sweeps, rate, pulses, response_path, datatype
    )
    with blaming(description.origin):
        merger = Merger(job)
    with stop_on_signals() as stop, contextlib.ExitStack() as cleanup:
        read = [path for node in merger.plan.nodes.values() for path in node.paths]
        folder = ClaimedFolder(
            out or new_folder(description.name),
            {name: [*result_names(name), *node.files] for name, node in merger.nodes.items()},
            inputs=[*recorded.paths, *read],
            may_replace=force,
        )
        cleanup.callback(folder.close)
        facts = {"recording": str(recorded.path), "sweep": values}
        progress = Progress(description.name, merger, folder, facts)
        cleanup.callback(progress.terminal.close)
        try:
            with Pool(cluster, stop) as pool:
                seekable = recorded.seekable or _copied(recorded, folder, stop, pool)
                progress.warnings = [*warnings, *recorded.warnings, *pool.warnings]
                folder.begin()  # only now, so that a start that fails destroys nothing
                _sum(job, pool, seekable, progress)
        except (InputError, RunError, OSError) as error:
            if progress.length is None:
                raise InputError(error) from None
            progress.terminal.close()
            _save(progress, folder, stop, error)
        except KeyboardInterrupt:
            raise RunError("a second Ctrl-C ended it, and nothing was saved") from None
        _save(progress, folder, stop, None)


def _copied(recorded: Recorded, folder: ClaimedFolder, stop: Stop, pool: Pool) -> Seekable:
    """Copy the recording to a scratch folder, which is removed when the pool closes."""
    scratch = pool.enter_context(contextlib.closing(ScratchFolder(folder.path)))
    return recorded.copy(scratch.path, stop)


def _sum(job: Job, pool: Pool, seekable: Seekable, progress: Progress) -> None:
    reader = seekable.open()
    end = min(reader.stop, job.run["pulses"] or reader.stop)
    stretches = progress.merger.stretches(min(reader.start, end), end)
    progress.length = sum(map(len, stretches))
    progress.facts |= {"scheduler": pool.address, "stretches": len(stretches)}
    progress.terminal.say(f"Reading {progress.facts['recording']} in {len(stretches)} stretches")
    progress.activity = "first pass"
    job = after_first_pass(job, pool, seekable, stretches, progress.note)
    if job.first_pass_results:
        progress.merger = Merger(job)
    progress.activity = None
    progress.merger.add(pool, seekable, stretches, progress.note)


def _save(progress: Progress, folder: ClaimedFolder, stop: Stop, failure: Exception | None) -> None:
    """Save what the merged sums give, after a failure too, and then raise that."""
    from stochnmr.dashboards.figures import save_figure

    terminal, merger = progress.terminal, progress.merger
    terminal.close()
    try:
        for name, result in merger.results():
            if not isinstance(result, Result):
                progress.warnings += [f"{result}; it has no result"] * stop.requested
                failure = failure or (None if stop.requested else result)
                continue
            save_result(folder.path / f"{name}.npz", result)
            save_figure(
                folder.path / f"{name}.png", result, merger.nodes[name].report.get("view_hz")
            )
            if "snr" in result and result["snr"].ndim == 0 and result["snr"] > 0:
                progress.figures[name] = {"snr": float(result["snr"])}
            if values := progress.facts["sweep"].get(name):
                terminal.say(f"{name}: {', '.join(f'{k} = {v}' for k, v in values.items())}")
            terminal.show_tallest_peak(name, result)
        is_whole = merger.pulses + merger.lost == progress.length
        status: RunState = "failed" if failure else "complete" if is_whole else "stopped"
        folder.write_status(contents := progress.status(status, str(failure) if failure else None))
    except OSError as error:
        raise RunError(f"{folder.path} cannot be written to: {error.strerror}") from None
    terminal.warn(contents["warnings"], is_final=True)
    terminal.say(f"Results: {folder.path}")
    terminal.say(f"{status.capitalize()}: {summary(contents)}")
    if failure:
        raise failure if isinstance(failure, InputError | RunError) else RunError(failure)
