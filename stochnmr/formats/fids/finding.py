"""From a path to the reader of its FID, or to a refusal that says what it is instead."""

from pathlib import Path

from stochnmr.errors import InputError, blaming
from stochnmr.fid import Fid
from stochnmr.formats.fids.parameters import beside, holder_of
from stochnmr.formats.fids.unread import unread_kind
from stochnmr.formats.readers import kinds_in, reader_for, start_of

#: The rank of a reader that takes a file for want of a better one. No folder is searched for these.
GUESS = 9

_PACKAGE = "stochnmr.formats.fids"
_SUFFIXES = (".dx", ".jdx", ".jcamp", ".fid", ".ft1")
_MOST_NAMED = 20


def read_any(path: Path) -> Fid:
    """Read `path` with the reader that recognises it, or else the only FID inside that folder."""
    start = b"" if holder_of(path) else start_of(path)
    _refuse_unread(path, start)
    if reader := reader_for(_PACKAGE, path, start):
        fid: Fid = reader.read(path)
        return fid
    folder = path if path.is_dir() else path.parent
    is_data = path.is_dir() or path.name.lower() in ("fid", "ser")
    if is_data and (beside(folder, "fid") or beside(folder, "ser")):
        raise InputError("it needs the file 'acqus' (Bruker) or 'procpar' (Varian) beside its data")
    if not path.is_dir():
        path.stat()  # which says why, if there is no such file
        raise InputError(f"it is not {kinds_in(_PACKAGE)}")
    inside = _only_fid_in(path)
    with blaming(inside.name):
        return read_any(inside)


def _refuse_unread(path: Path, start: bytes) -> None:
    if kind := unread_kind(path, start):
        raise InputError(f"it is {kind}. The kinds that are read: {kinds_in(_PACKAGE)}")


def _is_known(path: Path) -> bool:
    """Whether `path` is surely of some kind of NMR data, be it one that is read or not."""
    try:
        start = start_of(path)
        reader = reader_for(_PACKAGE, path, start)
        return bool((reader and reader.rank < GUESS) or unread_kind(path, start))
    except (InputError, OSError):
        return False


def _only_fid_in(folder: Path) -> Path:
    # Copies from a Mac bring a hidden twin of every file.
    entries = [one for one in sorted(folder.iterdir()) if not one.name.startswith((".", "__MAC"))]
    inside = (
        [one for one in entries if one.suffix.lower() in _SUFFIXES or (one / "acqus").exists()]
        or (entries if len(entries) == 1 else [])
        or list(filter(_is_known, entries))
    )
    if not inside:
        raise InputError(f"it holds none of the kinds that are read: {kinds_in(_PACKAGE)}")
    if len(inside) > 1:
        names = [one.name for one in inside[:_MOST_NAMED]] + ["..."] * (len(inside) > _MOST_NAMED)
        raise InputError(
            f"it holds several FIDs; name one of {', '.join(names)}, as in {inside[0]}"
        )
    return inside[0]
