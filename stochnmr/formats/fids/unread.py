"""Kinds of file that hold NMR data but have no reader, so that a refusal can name them."""

import re
from pathlib import Path

from stochnmr.formats.fids.parameters import beside

_AS_JCAMP = ", which is not read; export its FID as JCAMP-DX"
_RECORDING = ", which is not read as a FID; `stochnmr correlate` reads recordings"
# By a pattern that matches the first bytes.
_MARKED = {
    rb"JEOL\.NMR|RMN\.LOEJ": "a JEOL Delta file" + _AS_JCAMP,
    rb"Mestrelab Research": "a MestReNova document" + _AS_JCAMP,
    rb"TNT1\.\d{3}": "a Tecmag TNMR file, which is not read",
    rb"UCSF NMR": "a Sparky spectrum, which is not read",
    rb"SIMP\r?\n": "a SIMPSON file, which is not read",
    rb"[^<]{0,8}(<\?xml[^>]*>\s*)?<nmrML": "an nmrML file, which is not read",
    rb".{128}DICM": "a DICOM file, which is not read",
    rb"\x89HDF": "an HDF5 file, which is not read as a FID",
    rb"\x93NUMPY": "an NPY file" + _RECORDING,
    rb"MATLAB [57]\.\d MAT": "a MAT file" + _RECORDING,
    rb"(RIFF|RF64)....WAVE": "a WAV file" + _RECORDING,
    rb"\x1f\x8b|7z\xbc\xaf|Rar!\x1a|\xfd7zXZ|.{257}ustar[\0 ]": "an archive, to be unpacked first",
}
_BY_SUFFIX = {
    ".nmrium": "an NMRium document" + _AS_JCAMP,
    ".esp": "an ACD/Labs spectrum" + _AS_JCAMP,
    ".spectrus": "an ACD/Labs document" + _AS_JCAMP,
    **dict.fromkeys((".xlsx", ".xls", ".ods"), "a spreadsheet, which must first be saved as CSV"),
}
# By the files that a folder holds.
_FOLDERS = {
    ("acqp", "method"): "a Bruker ParaVision scan, which is not read",
    ("header.xml", "data.dat"): "an RS2D data set, which is not read",
    ("acq", "data"): "a Chemagnetics data set, which is not read",
}
_PROCESSED = ("1r", "1i", "2rr", "2ri", "2ir", "2ii", "3rrr", "procs", "proc2s")


def unread_kind(path: Path, start: bytes) -> str | None:
    """What a folder, or a file that begins with `start`, is if it is of a kind that is not read."""
    if processed := _bruker_processed(path):
        return processed
    if path.is_dir():
        kinds = (kind for names, kind in _FOLDERS.items() if all(beside(path, n) for n in names))
        return None if beside(path, "acqus") else next(kinds, None)
    kinds = (kind for mark, kind in _MARKED.items() if re.match(mark, start, re.DOTALL))
    return next(kinds, _BY_SUFFIX.get(path.suffix.lower()))


def _has_fid(folder: Path) -> bool:
    return bool(beside(folder, "fid") or beside(folder, "ser"))


def _bruker_processed(path: Path) -> str | None:
    if not path.is_dir() and path.name.lower() not in _PROCESSED:
        return None
    folder = (path if path.is_dir() else path.parent).resolve()
    if path.is_dir() and _has_fid(folder):
        return None
    for above in (folder, folder.parent):
        if above.name.lower() == "pdata" and _has_fid(above.parent):
            return f"Bruker's processed data, which are not read; name {above.parent}"
    places = [
        folder,
        *folder.glob("pdata/*"),
        *(folder.glob("*") if folder.name == "pdata" else ()),
    ]
    if any((place / name).is_file() for place in places for name in _PROCESSED[:-2]):
        return "Bruker's processed data with no 'fid' or 'ser', which are not read"
    return None
