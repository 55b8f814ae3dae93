"""Memory that the two ends of an edge share, so that arrays need not pass through the kernel.

The sender copies a message's arrays into a free slot, and its message names the slot. The receiver
reads them there, and gives the slot back once nothing refers to them, however long that takes.
Without room, and on systems other than Linux, arrays go through the socket.
"""

import mmap
import os
import weakref
from collections import deque
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from stochnmr.stream import Array

SLOTS = 96
#: Only the pages that are written take up memory.
SLOT_BYTES = 2**24
#: And they are kept for good, so this bounds what one backlog can cost an edge.
MOST_BYTES = 2**27
_SIZE = (SLOTS + 1) * SLOT_BYTES  # the last holds the edge's password
_LINE = 64


def room_for(size: int) -> int:
    """The bytes that an array of `size` bytes takes in a slot, where each begins a cache line."""
    return -(-size // _LINE) * _LINE


def _link(address: str) -> Path:
    if not (address.startswith("ipc://") and hasattr(os, "memfd_create")):
        raise OSError("no memory can be shared")
    import resource  # which Windows lacks

    if resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY:
        raise OSError("a pool would use up addresses, which are limited")
    return Path(address.removeprefix("ipc://") + ".pool")


def _mapped(file: int, access: int) -> mmap.mmap:
    memory = mmap.mmap(file, _SIZE, access=access)
    memory.madvise(mmap.MADV_DONTDUMP)  # a core dump would write out every empty page
    return memory


class SlotPool:
    """The sender's side: the slots of one edge. Raises OSError if no memory can be shared."""

    def __init__(self, address: str, password: str) -> None:
        link = _link(address)
        # It has no name, so that it vanishes with the processes however they end.
        file = os.memfd_create("stochnmr")
        weakref.finalize(self, os.close, file)
        os.ftruncate(file, _SIZE)
        self._memory = _mapped(file, mmap.ACCESS_WRITE)
        self._memory[-len(password) :] = password.encode()
        link.symlink_to(f"/proc/{os.getpid()}/fd/{file}")
        self._free = list(reversed(range(SLOTS)))
        self._lent: set[int] = set()
        self._written = [0] * SLOTS

    def put(self, arrays: list[Array]) -> int | None:
        """Copy contiguous arrays into a free slot and give its number, or None if none fits."""
        if not (self._free and arrays):
            return None
        slot = self._free[-1]
        start = first = slot * SLOT_BYTES
        for array in arrays:
            stop = start + array.nbytes
            if stop - first > self._written[slot] and not self._grow(slot, stop - first):
                return None
            self._memory[start:stop] = array.data
            start = room_for(stop)
        self._lent.add(self._free.pop())
        return slot

    def _grow(self, slot: int, size: int) -> bool:
        if size > SLOT_BYTES or sum(self._written) - self._written[slot] + size > MOST_BYTES:
            return False
        self._written[slot] = size
        return True

    def take_back(self, slots: Iterable[int]) -> None:
        """Free these slots. The latest are used first, since they may still be in the cache."""
        for slot in slots:
            if slot in self._lent:
                self._lent.remove(slot)
                self._free.append(slot)


class SlotReader:
    """The receiver's side. Raises OSError unless it can read this edge's slots."""

    def __init__(self, address: str, password: str) -> None:
        # Had the sender died, the link might lead to a file of some later process.
        file = os.open(_link(address), os.O_RDONLY | os.O_NONBLOCK | os.O_NOCTTY)
        try:
            if os.pread(file, len(password), _SIZE - len(password)) != (password.encode() or None):
                raise OSError("it is not this edge's pool")
            self._memory = memoryview(_mapped(file, mmap.ACCESS_READ))
        finally:
            os.close(file)
        self._watched: dict[int, weakref.ref[Array]] = {}
        self._done: deque[int] = deque()
        _readers.add(self)

    def borrow(self, slot: int) -> Array:
        """The slot's bytes, read-only. Every view of them keeps this array alive."""
        if not 0 <= slot < SLOTS:
            raise ValueError(f"there is no slot {slot}")
        lent, done = (
            np.frombuffer(self._memory, np.uint8, SLOT_BYTES, slot * SLOT_BYTES),
            self._done,
        )
        self._watched[slot] = weakref.ref(lent, lambda _: done.append(slot))
        return lent

    def done_with(self) -> list[int]:
        """The slots that have come free since it was last asked, in whichever thread."""
        return [self._done.popleft() for _ in range(len(self._done))]

    def keep_for_good(self) -> None:
        """Never give back the slots that are in use now."""
        self._watched.clear()


def _keep_what_a_child_may_read() -> None:
    """A forked process takes its parent's arrays for copies, and cannot say when it is done."""
    for reader in _readers:
        reader.keep_for_good()


_readers: weakref.WeakSet[SlotReader] = weakref.WeakSet()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_keep_what_a_child_may_read)
