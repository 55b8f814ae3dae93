"""`stochnmr export`: the results in a folder, as files for other programs and for print."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

from stochnmr.commands.common.view_range import view_in_hertz
from stochnmr.dashboards.terminal import Terminal
from stochnmr.errors import InputError, blaming, suggest
from stochnmr.formats.atomic import replacing
from stochnmr.formats.exports import jcamp, pipe, tables
from stochnmr.formats.mri.nifti import write_nifti
from stochnmr.formats.nucleus import nucleus_in, with_nucleus
from stochnmr.formats.run.folder import RunFolder
from stochnmr.stream import Result

Writer = Callable[[Path], None]

_DATA = {"jcamp": jcamp.files, "nmrpipe": pipe.files, "csv": tables.files}
_FIGURES = ("png", "svg", "pdf")
_BY_DEFAULT = (*_DATA, *_FIGURES)
_NEEDS = {
    "jcamp": "one spectrum or kernel",
    "nmrpipe": "a spectrum or kernel",
    "nifti": "an image",
}


def _write(contents: bytes, path: Path) -> None:
    with replacing(path) as file:
        file.write(contents)


def _writers(
    file_format: str, name: str, result: Result, view_hz: Sequence[float] | None
) -> dict[str, Writer]:
    """A function that writes each file, by ending. There are none if the format cannot hold it."""
    if file_format in _DATA:
        files = _DATA[file_format](name, result)
        return {ending: partial(_write, contents) for ending, contents in files.items()}
    if file_format == "nifti":
        return {".nii.gz": partial(write_nifti, result=result)} if "fov_m" in result else {}
    from stochnmr.dashboards.figures import save_figure

    return {f".{file_format}": partial(save_figure, result=result, view_hz=view_hz)}


def _chosen(results: Mapping[str, Result], nodes: Sequence[str]) -> Mapping[str, Result]:
    for node in nodes:
        if node not in results:
            raise InputError(f"--node: there is no result {node!r}; {suggest(node, results)}")
    return {node: results[node] for node in nodes} or results


def export_run(
    path: Path,
    formats: Sequence[str],
    nodes: Sequence[str],
    view: tuple[str, str] | None,
    out: Path | None,
    force: bool,
    nucleus: str | None = None,
) -> None:
    """Write the results of `nodes` in `formats`, into `out` or else the run's folder `export`.

    With no nodes it takes all, and with no formats all but NIfTI. If any of the files exists, none
    is written without `force`. `nucleus` replaces the observed nucleus that the results state.
    """
    wanted = [word.strip().lower() for listed in formats for word in listed.split(",")]
    for word in wanted:
        if word not in (known := (*_BY_DEFAULT, "nifti")):
            raise InputError(f"--to: {word!r} is not a format; {suggest(word, known)}")
    folder, terminal, out = RunFolder(path), Terminal(), out or path / "export"
    status = folder.read_status()
    if not (results := folder.read_results(status)):
        raise InputError(f"{path}: the run saved no result")
    if nucleus is not None:
        with blaming("--nucleus"):
            results = {name: with_nucleus(result, nucleus) for name, result in results.items()}
    if status.get("status") in ("running", "failed"):
        terminal.warn(["the run has not ended well, or not yet; these are its last saved results"])
    planned: dict[Path, Writer] = {}
    is_nucleus_assumed = False
    for file_format in dict.fromkeys(wanted or _BY_DEFAULT):
        before = len(planned)
        for name, result in _chosen(results, nodes).items():
            view_hz = view_in_hertz(view, result) if view else status["nodes"][name].get("view_hz")
            with blaming(f"result {name!r}"):
                writers = _writers(file_format, name, result, view_hz)
            if file_format == "jcamp" and writers and not nucleus_in(result.steps):
                is_nucleus_assumed = True
            for ending, write in writers.items():
                if planned.setdefault(out / f"{name}{ending}", write) is not write:
                    raise InputError(f"two results would be {name}{ending}; choose with --node")
        if wanted and len(planned) == before:
            raise InputError(f"--to {file_format}: no result holds {_NEEDS[file_format]}")
    if not force and (taken := next(filter(Path.exists, planned), None)):
        raise InputError(f"{taken}: it exists; choose another --out, or add --force to overwrite")
    if is_nucleus_assumed:
        assumed = f"JCAMP-DX needs a nucleus, so {jcamp.ASSUMED_NUCLEUS} is assumed"
        terminal.warn([f"{assumed}; --nucleus names the one that was observed"])
    try:
        out.mkdir(parents=True, exist_ok=True)
        for target, write in planned.items():
            write(target)
            terminal.say(str(target))
    except OSError as error:
        raise InputError(f"{out}: cannot be written to: {error.strerror}") from None
