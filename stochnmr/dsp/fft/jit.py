"""Compiling with numba, whether or not there is somewhere to keep the machine code."""

import contextlib
from collections.abc import Callable
from typing import Any

import numba
from numba.core.caching import FunctionCache


class _OptionalCache(FunctionCache):
    """numba's cache, but a full disk or an unreadable file only costs a compilation."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with contextlib.suppress(OSError):
            return super().load_overload(sig, target_context)  # type: ignore[no-untyped-call]
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)  # type: ignore[no-untyped-call]


def cached_njit(**options: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Return a decorator like `numba.njit(cache=True, **options)` that also works with no cache.

    numba takes the first writable one of `NUMBA_CACHE_DIR`, the source's `__pycache__` and the
    user's cache folder. If there is none, each process compiles for itself. A shared temporary
    folder is no substitute, since whoever can write to a cache can run code as its reader.
    """

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        dispatcher: Any = numba.njit(**options)(function)
        with contextlib.suppress(RuntimeError):  # no folder is writable
            dispatcher._cache = _OptionalCache(function)  # type: ignore[no-untyped-call]
        made: Callable[..., Any] = dispatcher
        return made

    return decorate
