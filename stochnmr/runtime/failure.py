"""Why a node failed, in a form that can cross between processes."""

import os
import signal
import sysconfig
import traceback
from dataclasses import dataclass
from pathlib import Path

from stochnmr.errors import InputError, RunError
from stochnmr.formats.atomic import DISK_IS_FULL

_LIBRARIES = (
    f"{Path(__file__).parents[1]}{os.sep}",
    *(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")),
)


@dataclass(frozen=True)
class Failure:
    """A failure of the node named `node`, or of the run as a whole if that is None."""

    node: str | None
    cause: str
    is_bad_input: bool = False
    traceback: str | None = None
    #: True if a restart could not help.
    is_lasting: bool = False

    @classmethod
    def of_error(cls, node: str, error: BaseException) -> "Failure":
        """From an exception. For an unexpected one, the cause names the line in the user's code."""
        if isinstance(error, InputError | RunError):
            is_bad_input = isinstance(error, InputError)
            return cls(node, str(error), is_bad_input, is_lasting=is_bad_input)
        if isinstance(error, OSError) and error.errno in DISK_IS_FULL:
            return cls(node, f"the disk is full ({error.strerror})", is_lasting=True)
        frames = traceback.extract_tb(error.__traceback__)
        users = [frame for frame in frames if not frame.filename.startswith((*_LIBRARIES, "<"))]
        place = f" ({users[-1].filename}, line {users[-1].lineno})" if users else ""
        details = "".join(traceback.format_exception(error))
        return cls(node, f"{type(error).__name__}: {error}{place}", traceback=details)

    @classmethod
    def of_exit(cls, node: str, status: int | None) -> "Failure":
        """From the exit status of a node's process, which is negative for a signal."""
        if status is None:
            return cls(node, "its process is gone")
        if status >= 0:
            return cls(node, f"its process exited with status {status}")
        names = {known.value: known.name for known in signal.Signals}
        name = names.get(-status, f"signal {-status}")
        hint = ", as when a library writes to a block's read-only array" * (name == "SIGSEGV")
        return cls(node, f"its process was killed by {name}{hint}")

    def __str__(self) -> str:
        if self.node is None:
            return self.cause
        return f"node {self.node!r}{'' if self.is_bad_input else ' failed'}: {self.cause}"

    def as_error(self) -> InputError | RunError:
        """The exception that ends the command: InputError for bad input, and else RunError."""
        return InputError(str(self)) if self.is_bad_input else RunError(str(self))
