"""Loading numba ahead of its first use. Importing this module does not load it."""


def load_numba() -> None:
    """Import numba and fill its registries: the slow part of calling the first compiled function.

    A process that forks workers calls this first, so that they need not each do it.
    """
    from numba.core.registry import cpu_target

    cpu_target.target_context.refresh()
