"""A ZIP archive of an experiment's folder, which is read from a temporary copy."""

import tempfile
import zipfile
import zlib
from pathlib import Path

from stochnmr.errors import InputError
from stochnmr.fid import Fid
from stochnmr.formats.fids.finding import read_any
from stochnmr.formats.fids.parameters import holder_of
from stochnmr.formats.readers import Reader, start_of

_MARKS = (b"PK\x03\x04", b"PK\x05\x06")
_MOST_BYTES, _MOST_FILES, _MOST_LEVELS = 2**30, 10_000, 32
# With other methods, zipfile expands a piece whole before it looks at the stated size.
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
_IS_ENCRYPTED = 1
_CURE = "unpack it, and name the experiment's folder"


def _is_zipped(path: Path, start: bytes) -> bool:
    if holder := holder_of(path):
        path, start = holder, start_of(holder)
    return start.startswith(_MARKS) and path.suffix.lower() != ".npz"


def read_zipped(path: Path) -> Fid:
    """Read the only FID in an archive, or the one at a path inside it, such as "a.zip/10"."""
    archive = holder_of(path) or path
    inner = path.relative_to(archive)
    if ".." in inner.parts:
        raise InputError("a path inside an archive cannot have '..'")
    with tempfile.TemporaryDirectory(prefix="stochnmr-") as scratch:
        folder = Path(scratch).resolve()
        try:
            _unpack(archive, inner, folder)
        except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError) as error:
            raise InputError(f"the archive is damaged or cut short ({error})") from None
        if not (folder / inner).exists():
            raise InputError(f"the archive holds no {inner.as_posix()!r}")
        try:
            return read_any(folder / inner)
        except InputError as error:
            raise InputError(str(error).replace(str(folder), str(archive))) from None


def _unpack(path: Path, inner: Path, folder: Path) -> None:
    """Unpack into `folder` what reading `inner` may need: itself, and any files beside it."""
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():  # some Windows programs write backslashes
            member.filename = member.filename.replace("\\", "/")
        files = [one for one in archive.infolist() if not one.filename.endswith("/")]
        is_file = any(Path(one.filename) == inner for one in files)
        wanted = inner.parent if is_file else inner
        files = [one for one in files if Path(one.filename).is_relative_to(wanted)]
        _require_plain(files)
        for member in files:
            # This drops any drive, root or "..", makes no link, and stops at the stated size.
            target = Path(archive.extract(member, folder))
            # An archive can hold itself, so none inside another is followed.
            if member.file_size and _is_zipped(target, start_of(target)):
                target.unlink()


def _require_plain(files: list[zipfile.ZipInfo]) -> None:
    if len(files) > _MOST_FILES or sum(one.file_size for one in files) > _MOST_BYTES:
        raise InputError(f"it holds over {_MOST_FILES:,} files or {_MOST_BYTES:,} bytes; {_CURE}")
    if any(one.filename.count("/") > _MOST_LEVELS for one in files):
        raise InputError(f"its folders are nested more than {_MOST_LEVELS} levels deep; {_CURE}")
    if any(one.flag_bits & _IS_ENCRYPTED for one in files):
        raise InputError(f"it is encrypted; {_CURE}")
    if any(one.compress_type not in _METHODS for one in files):
        raise InputError(f"it is compressed by another method than Deflate; {_CURE}")


READERS = (Reader("a ZIP archive", _is_zipped, read_zipped, rank=3),)
