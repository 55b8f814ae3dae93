"""A run's folder, taken for writing: what may be replaced there, and what must be left alone."""

import itertools
import json
import os
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from stochnmr.errors import InputError
from stochnmr.formats.atomic import (
    DISK_IS_FULL,
    HeldError,
    draft_of,
    require_not_held,
    rewrite_json,
)
from stochnmr.formats.recordings.sigmf.dataset import DATA, META, files_read, is_sigmf
from stochnmr.formats.run.checkpoints import MANIFEST_NAME, CheckpointFolder, state_names
from stochnmr.formats.run.folder import (
    CONTACT_NAME,
    LOCK_NAME,
    STATUS_NAME,
    RunFolder,
    result_files,
    result_names,
    snapshot_folder,
    to_json,
)
from stochnmr.formats.run.inventory import INVENTORY_NAME, Inventory, files_named, save_interim
from stochnmr.formats.run.results import load_result


class ClaimedFolder(RunFolder):
    """A run's folder, locked for writing until `close`. No file in it changes before `begin`."""

    def __init__(
        self,
        path: Path,
        files: Mapping[str, Iterable[str]],
        *,
        inputs: Iterable[Path] = (),
        may_replace: bool = False,
    ) -> None:
        """Take the folder, or raise InputError if the run would destroy something there.

        `files` has the names that each node will write, and `inputs` the paths that the run reads.
        With `may_replace`, the files of an earlier run may be replaced, but never any others.
        """
        super().__init__(path)
        self._inventory = Inventory(path)
        self._wanted = {STATUS_NAME, *itertools.chain(*files.values())}
        # The system drops the lock when its holder dies, however it dies.
        self._lock = FileLock(path / LOCK_NAME, timeout=0)
        self._has_begun = False
        try:
            path.mkdir(parents=True, exist_ok=True)
            self._lock.acquire(timeout=0.5)  # someone may just be asking whether it is in use
            self._ours = self._written_so_far(files)
            self._inputs = _read_among(files_named(path, self._ours), inputs)
            #: True if it holds a run.json, a checkpoint, or a file that this run would write.
            self.holds_earlier_run = self._check(may_replace)
        except Timeout:
            raise InputError(f"{path}: another run is writing there now") from None
        except OSError as error:
            self._lock.release()
            raise InputError(f"{path}: cannot be written to: {error.strerror}") from None
        except InputError as error:
            self._lock.release()
            raise InputError(f"{path}: {error}") from None

    def _written_so_far(self, files: Mapping[str, Iterable[str]]) -> set[str]:
        listed = self._inventory.read()
        names = _implied_by_status(self, files) if listed is None else {INVENTORY_NAME, *listed}
        return names | _implied_by_manifest(self.path, with_results=listed is None)

    def _check(self, may_replace: bool) -> bool:
        ours = files_named(self.path, self._ours)
        in_the_way = files_named(self.path, self._wanted)
        if foreign := (in_the_way | files_named(self.path, [INVENTORY_NAME])) - ours:
            raise InputError(
                f"it holds {self._name(min(foreign))}, which no run is recorded to have written;"
                " move that away, or choose another --out"
            )
        if read := in_the_way & self._inputs:
            raise InputError(
                f"the run would overwrite {self._name(min(read))}, which it reads; choose another"
                " --out"
            )
        earlier = in_the_way | (ours & {self.path / MANIFEST_NAME})
        if earlier and not may_replace:
            shown = STATUS_NAME if self.path / STATUS_NAME in earlier else self._name(max(earlier))
            raise InputError(
                f"it already holds {shown}; choose another --out, or add --force to overwrite"
            )
        return bool(earlier)

    def _name(self, path: Path) -> str:
        return path.relative_to(self.path).as_posix()

    def begin(self, keeps_files: bool = False) -> None:
        """Add this run's files to the inventory, and remove the last run's unless `keeps_files`.

        A recording stays unless its name is needed, and so does whatever this run reads. If another
        program holds a file that must go, it raises InputError and removes none.
        """
        if self.holds_earlier_run and not keeps_files:
            self._remove_earlier_run()
        self._inventory.write(self._ours | self._wanted)
        self._has_begun = True

    def _remove_earlier_run(self) -> None:
        needed = files_named(self.path, self._wanted)
        ours = files_named(self.path, self._ours) - self._inputs - {self._inventory.path}
        ours = {path for path in ours if path in needed or not is_sigmf(path)}
        try:
            for path in ours:
                require_not_held(path)
        except HeldError as error:
            raise InputError(
                f"{self.path}: {error.strerror}; close it, or choose another --out"
            ) from None
        try:  # in case a crash comes after run.json has gone
            self._inventory.write(self._ours)
        except OSError as error:
            if error.errno not in DISK_IS_FULL:  # for which the removal may be the cure
                raise
        # The manifest goes first, so that no crash leaves one without its states.
        for path in sorted(ours, key=lambda path: path != self.path / MANIFEST_NAME):
            path.unlink(missing_ok=True)
            draft_of(path).unlink(missing_ok=True)
        for folder in {path.parent for path in ours} - {self.path}:
            with suppress(OSError):  # it is not empty
                folder.rmdir()
        self._ours = self._still_there(self._ours)

    def _still_there(self, names: Iterable[str]) -> set[str]:
        return {name for name in names if files_named(self.path, [name])}

    def write_status(self, status: Mapping[str, Any]) -> None:
        """Write run.json. That of a run which has ended is written even to a full disk."""
        path, text = self.path / STATUS_NAME, to_json(status, indent=2)
        if status["status"] == "running":
            save_interim(path, lambda file: file.write(text.encode()))
        else:
            rewrite_json(path, text, compact=to_json(status))

    def write_contact(self, address: str, token: str) -> None:
        """Save the address and token that steer the run, in a file that only its owner can read."""
        path = self.path / CONTACT_NAME
        self._inventory.add(path)
        path.unlink(missing_ok=True)
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
            json.dump([address, token], file)

    def close(self) -> None:
        """Take the files that were never written off the inventory, and release the lock."""
        if self._has_begun:
            self._has_begun = False
            with suppress(OSError):
                self._inventory.write(self._still_there(self._inventory.read() or ()))
        self._lock.release()


def _read_among(files: Collection[Path], inputs: Iterable[Path]) -> set[Path]:
    """Those of `files` that are among `inputs` by any path. A folder stands for its results."""
    read: list[Path] = []
    for path in inputs if files else ():
        read += path.glob("*.npz") if path.is_dir() else files_read(path)
    return {
        file
        for file in files
        if file.exists() and any(one.exists() and one.samefile(file) for one in read)
    }


def _implied_by_status(folder: RunFolder, files: Mapping[str, Iterable[str]]) -> set[str]:
    """What run.json shows to have been written, in a folder that has no inventory."""
    try:
        status = folder.read_status()
        nodes = status["nodes"] if status["checkpoint"] is not None else {}  # else it never began
        recorders = [name for name, node in nodes.items() if node["type"] == "recorder"]
        recorders = [name for name in recorders if not status["graph"]["nodes"][name]["path"]]
        has_checkpoints = status["graph"]["run"].get("checkpoint") and "reprocess" not in status
    except (InputError, KeyError, TypeError, AttributeError):
        return set()
    estimators = [name for name in result_files(status) if name in nodes]
    names = {STATUS_NAME, CONTACT_NAME}
    names.update(*map(result_names, estimators), *(files.get(name, ()) for name in nodes))
    names.update(f"{name}{suffix}" for name in recorders for suffix in (META, DATA))
    names.update(f"{name}.csv" for name in estimators if nodes[name]["type"] == "peaks")
    for number in itertools.count(1):
        if not (snapshot := snapshot_folder(folder.path, number)).is_dir():
            break
        names.update(f"snapshots/{snapshot.name}/{name}.npz" for name in estimators)
    checkpoint = {MANIFEST_NAME, *map(state_names, nodes)}
    return names | checkpoint if has_checkpoints and nodes else names - checkpoint


def _implied_by_manifest(folder: Path, with_results: bool) -> set[str]:
    """A checkpoint's files, and on request the results of its nodes, such as those left out."""
    try:
        manifest: Any = CheckpointFolder(folder).read_manifest()
        nodes = {*manifest["graph"]["nodes"], *manifest["serials"]}
    except (InputError, KeyError, TypeError):
        return set()
    names = {MANIFEST_NAME, *map(state_names, nodes)}
    for name in nodes if with_results else ():
        with suppress(InputError):
            load_result(folder / f"{name}.npz")
            names.update(result_names(name))
    return names
