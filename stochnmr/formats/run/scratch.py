"""Temporary folders, which the next run clears away if a killed one has left them."""

import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

from filelock import FileLock

_LOCK = "lock"
# Made only once the lock is held, so that a folder is never cleared while it is being set up.
_MARK = "temporary-folder-of-stochnmr"


class ScratchFolder:
    """A new folder that only this user can enter, in `parent` or else where the system has them."""

    def __init__(self, parent: Path | None = None) -> None:
        prefix = ".stochnmr-" if parent else "stochnmr-"
        parent = parent or Path(tempfile.gettempdir())
        for folder in parent.glob(f"{prefix}*"):
            _remove_if_abandoned(folder)
        self.path = Path(tempfile.mkdtemp(prefix=prefix, dir=parent)).absolute()
        # The system drops the lock when its holder dies, however it dies.
        self._lock = FileLock(self.path / _LOCK, thread_local=False)
        self._lock.acquire()
        (self.path / _MARK).touch()

    def close(self) -> None:
        """Remove the folder and all that it holds."""
        self._lock.release()
        shutil.rmtree(self.path, ignore_errors=True)


def _remove_if_abandoned(folder: Path) -> None:
    with suppress(OSError):  # Timeout is one too
        if not folder.is_symlink() and (folder / _MARK).exists():
            with FileLock(folder / _LOCK, timeout=0):
                pass
            shutil.rmtree(folder, ignore_errors=True)
