"""State that can be saved as plain values and arrays, and put back by any later release."""

import copy
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, ClassVar

from stochnmr.errors import InputError

#: Turns a saved state into the state of the next layout.
Migration = Callable[[dict[str, Any]], dict[str, Any]]

#: The key of a state's layout number. No attribute can have this name. The first layout omits it.
LAYOUT = "layout number"

_ADVICE = "a node whose saved attributes change needs a function in its `migrations`"


class Stateful:
    """An object that a checkpoint can save and restore, through the attributes that `saved` names.

    Their names, types and meanings are the layout of users' checkpoints. To change any of them,
    append a function to `migrations`.
    """

    #: The attributes that change as the run goes on. Each holds numbers, text, arrays, lists and
    #: dicts of them, or another `Stateful`.
    saved: ClassVar[tuple[str, ...]] = ()
    #: Oldest first: the one at index i turns a state of layout i + 1 into one of layout i + 2.
    #: A subclass that has its own lists those of its base too, all in the order they were added.
    migrations: ClassVar[tuple[Migration, ...]] = ()

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        for base in cls.__bases__:
            if issubclass(base, Stateful) and any(
                one not in cls.migrations for one in base.migrations
            ):
                raise TypeError(f"{cls.__name__}.migrations must include those of {base.__name__}")

    def state(self) -> dict[str, Any]:
        """Return a copy of the saved attributes, by name."""
        parts = {name: getattr(self, name) for name in self.saved}
        return self.stamped(
            {
                name: part.stamped(part.state())
                if isinstance(part, Stateful)
                else copy.deepcopy(part)
                for name, part in parts.items()
            }
        )

    def restore(self, state: Mapping[str, Any]) -> None:
        """Set the saved attributes from the `state` of an object that had the same settings."""
        with fitting():
            state = self.migrated(state)
            for name in self.saved:
                if isinstance(part := getattr(self, name), Stateful):
                    part.restore(part.migrated(state[name]))
                else:
                    setattr(self, name, copy.deepcopy(state[name]))

    @classmethod
    def stamped(cls, state: dict[str, Any]) -> dict[str, Any]:
        """Return `state` with the number of the present layout added, unless that is the first."""
        return state | {LAYOUT: len(cls.migrations) + 1} if cls.migrations else state

    @classmethod
    def migrated(cls, state: Mapping[str, Any]) -> dict[str, Any]:
        """Return `state` converted to the present layout and stamped, so that a repeat is harmless.

        A checkpoint stamps what any `state` method returns, and migrates what any `restore` method
        gets. So a class that overrides them need do neither.
        """
        current = dict(state)
        layout = current.pop(LAYOUT, 1)
        if layout > len(cls.migrations) + 1:
            raise InputError("its checkpoint was written by a later version, which is needed")
        for migration in cls.migrations[layout - 1 :]:
            current = migration(current)
        return cls.stamped(current)


@contextmanager
def fitting() -> Iterator[None]:
    """Turn the errors of restoring a state that does not fit its class into an InputError."""
    try:
        yield
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"its checkpoint lacks {error}; {_ADVICE}") from error
    except (TypeError, ValueError, IndexError, AttributeError) as error:
        raise InputError(f"its checkpoint does not fit ({error}); {_ADVICE}") from error
