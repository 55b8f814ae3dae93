"""The folder of one run: run.json, and a result and a figure for each estimator."""

import itertools
import json
import math
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from stochnmr.errors import InputError
from stochnmr.formats.atomic import open_replaceable
from stochnmr.formats.run.results import load_result
from stochnmr.formats.structured_text import parse_json
from stochnmr.stream import Result

STATUS_FORMAT = 1
STATUS_NAME = "run.json"
CONTACT_NAME = ".control"
LOCK_NAME = ".lock"


def new_folder(name: str) -> Path:
    """Make runs/NAME-DATE-TIME, with a number added if another run has that name."""
    stem = f"{name}-{datetime.now():%Y%m%d-%H%M%S}"
    for number in itertools.count(1):
        path = Path("runs", stem if number == 1 else f"{stem}-{number}")
        try:
            path.mkdir(parents=True)
        except OSError as error:
            if not path.exists():
                raise InputError(f"{path}: cannot be made: {error.strerror}; use --out") from None
        else:
            break
    return path


def snapshot_folder(run_folder: Path, number: int) -> Path:
    """The folder for the results that `ctl snapshot` saves, such as snapshots/0001."""
    return run_folder / "snapshots" / f"{number:04d}"


def result_names(node: str) -> list[str]:
    """The files that every estimator has in a run's folder: its result and its figure."""
    return [f"{node}.npz", f"{node}.png"]


class RunFolder:
    """Reads a run's folder. To write one, take a `ClaimedFolder`."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def is_in_use(self) -> bool:
        """Whether a run is writing here now."""
        try:
            if (self.path / LOCK_NAME).exists():
                with FileLock(self.path / LOCK_NAME, timeout=0.05, poll_interval=0.01):
                    pass
        except OSError as error:
            return isinstance(error, Timeout)
        return False

    def read_status(self) -> dict[str, Any]:
        """The run's status as run.json holds it. A missing or unreadable file is an InputError."""
        path = self.path / STATUS_NAME
        try:
            with open_replaceable(path) as file:
                status: dict[str, Any] = parse_json(file.read())
            if status["format"] > STATUS_FORMAT:
                raise ValueError(f"its format is {status['format']}; a later stochnmr is needed")
            result_files(status)
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}; is this the folder of a run?") from None
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(f"{path}: not the status of a run: {error}") from None
        return status

    def current_status(self) -> dict[str, Any]:
        """The run's status, changed to "failed" if it says "running" but the run was killed."""
        was_in_use = self.is_in_use()  # first, or else a run that just ended would seem killed
        status = self.read_status()
        if status["status"] == "running" and not (was_in_use or self.is_in_use()):
            error = (
                "the run was killed; these are its last saved results, which --resume brings up to"
                " its checkpoint"
            )
            return status | {"status": "failed", "error": error}
        return status

    def read_contact(self) -> tuple[str, str]:
        """The address and token with which the run is steered."""
        try:
            address, token = parse_json((self.path / CONTACT_NAME).read_bytes())
        except PermissionError:
            raise InputError(f"{self.path}: only the user who started a run can steer it") from None
        except (OSError, ValueError):
            raise InputError(f"{self.path}: a run is steered from the host that leads it") from None
        return address, token

    def read_results(self, status: Mapping[str, Any]) -> dict[str, Result]:
        """The result of each estimator in `status` that has saved one."""
        paths = {name: self.path / file for name, file in result_files(status).items()}
        return {name: load_result(path) for name, path in paths.items() if path.exists()}


def result_files(status: Mapping[str, Any]) -> dict[str, str]:
    """For each estimator in a run.json, the name of the file with its latest result."""
    files = {
        name: node.get("result_file", f"{name}.npz")
        for name, node in status["nodes"].items()
        if node.get("saves_result")
    }
    return {name: file for name, file in files.items() if Path(file).name == file}


def to_json(value: Any, indent: int | None = None) -> str:
    """Strict JSON, in which a NaN or an infinity is null."""
    return json.dumps(_finite(value), indent=indent)


def _finite(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    if hasattr(value, "tolist"):
        return _finite(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value
