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
    # Keys that a base class adds to the state, and that a subclass's migration need not pass on.
    _outlasts_migrations: ClassVar[tuple[str, ...]] = ()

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
        return stamped(
            self,
            {
                name: stamped(part, part.state())
                if isinstance(part, Stateful)
                else copy.deepcopy(part)
                for name, part in parts.items()
            },
        )

    def restore(self, state: Mapping[str, Any]) -> None:
        """Set the saved attributes from the `state` of an object that had the same settings."""
        with fitting():
            state = migrated(self, state)
            for name in self.saved:
                if isinstance(part := getattr(self, name), Stateful):
                    part.restore(migrated(part, state[name]))
                else:
                    setattr(self, name, copy.deepcopy(state[name]))


# Functions and not methods, which a user's node could hide with names of its own.
def stamped(owner: Stateful, state: dict[str, Any]) -> dict[str, Any]:
    """Return `state` with the number of its owner's layout added, unless that is the first."""
    migrations = type(owner).migrations
    return state | {LAYOUT: len(migrations) + 1} if migrations else state


def migrated(owner: Stateful, state: Mapping[str, Any]) -> dict[str, Any]:
    """Return `state` converted to its owner's layout and stamped, so that a repeat is harmless.

    A checkpoint stamps what any `state` method returns, and migrates what any `restore` method
    gets. So a class that overrides them need do neither.
    """
    current, migrations = dict(state), type(owner).migrations
    layout = current.pop(LAYOUT, 1)
    if layout > len(migrations) + 1:
        raise InputError("its checkpoint was written by a later version, which is needed")
    kept = {key: current[key] for key in type(owner)._outlasts_migrations if key in current}
    for migration in migrations[layout - 1 :]:
        current = migration(current)
    return stamped(owner, kept | current)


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
