"""What the estimators share: checks of the excitation and response, and the kernel's estimate."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from stochnmr.errors import InputError, NoEstimateError
from stochnmr.stream import Array, surely_finite


@dataclass(frozen=True, eq=False)
class KernelEstimate:
    """An impulse response from `pulses` pulses, in units of response per unit of excitation.

    Each row of `errors` is a sample of the kernel's error, found from partial sums. After any
    linear processing of the rows, their root sum of squares is the standard deviation of the
    kernel processed alike. There are no rows while the data are too few to tell.
    With several receivers or transmitters the kernel's axes are receiver, transmitter and lag.
    """

    #: The impulse response, with the lag as its last axis.
    kernel: Array
    #: Samples of its error: the kernel's shape, after a first axis of samples.
    errors: Array
    #: How many pulses are in the sums.
    pulses: int
    #: The excitation's power spectrum over its mean, at the ascending frequencies of the kernel's
    #: FFT. It is None if the method does not find it.
    excitation_power: Array | None = None

    def plain(self, is_real: bool) -> Self:
        """Return a copy with no axes for one receiver and transmitter, and real if `is_real`."""
        kernel, errors = self.kernel, self.errors
        if kernel.shape[:-1] == (1, 1):
            kernel, errors = kernel[0, 0], errors[:, 0, 0]
        if is_real:
            kernel, errors = kernel.real, errors.real
        return replace(self, kernel=kernel, errors=errors)


def deviation(errors: Array) -> Array:
    """Return the standard deviation sqrt(sum_g |errors[g]|^2), or NaN if `errors` has no rows."""
    rss: Array = np.linalg.norm(errors, axis=0)
    return rss if len(errors) else np.full(errors.shape[1:], np.nan)


def checked_pair(
    excitation: ArrayLike, response: ArrayLike, transmitters: int = 1, receivers: int = 1
) -> tuple[Array, Array]:
    """Return the excitation and the response, each as `checked` does, if they have one length."""
    x, y = checked("excitation", excitation, transmitters), checked("response", response, receivers)
    if len(x) != len(y):
        raise InputError(f"the excitation has {len(x)} samples but the response has {len(y)}")
    return x, y


def checked(name: str, values: ArrayLike, channels: int = 1) -> Array:
    """Return `values` as floating-point numbers of shape (pulses,) or (pulses, channels).

    Any other shape, or a value that is not finite, raises an InputError that quotes `name`.
    """
    array = np.asarray(values)
    row, count = ((), "one number") if channels == 1 else ((channels,), f"{channels} numbers")
    if not array.ndim or array.shape[1:] != row or array.dtype.kind not in "biufc":
        raise InputError(
            f"the {name} must be {count} per pulse, not {array.dtype} of shape {array.shape}"
        )
    if array.dtype.char not in "fdFD":
        # Products of integers would overflow.
        array = array.astype(complex if array.dtype.kind == "c" else float)
    if not surely_finite(array) and not np.isfinite(array).all():
        first = np.argwhere(~np.isfinite(array))[0, 0]
        raise InputError(f"the {name} is not finite at sample {first}")
    return array


def checked_start(start: int | None, expected: int) -> int:
    """Return the index of a block's first pulse: `start`, or `expected` if that is None.

    A later start than expected is a gap. An earlier one would repeat pulses, and raises InputError.
    """
    if start is not None and start < expected:
        raise InputError(f"pulse {start} comes again: the next one is {expected}")
    return expected if start is None else start


def require_excitation(energy: float) -> None:
    """Raise NoEstimateError unless the excitation's energy, sum |x|^2, is above zero."""
    if not energy > 0:
        raise NoEstimateError("the excitation is zero throughout: nothing to correlate with")
