"""The running image estimator."""

import copy
from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from stochnmr.dsp.framing import Frame, Framer, checked_channel
from stochnmr.dsp.imaging import methods
from stochnmr.dsp.imaging.encoding import Encoding, Path
from stochnmr.dsp.imaging.methods import Sums, added, basic_sums
from stochnmr.dsp.imaging.solver import Effort, Equations, Solution, solve
from stochnmr.dsp.pairs import checked_pair, require_excitation
from stochnmr.errors import InputError, NoEstimateError
from stochnmr.progress import report_progress
from stochnmr.state import Stateful
from stochnmr.stream import Array

MOST_STATES = 32

_POINTS_IN_A_FRAME = 2**18
# For a live display, and for a final result. A live window starts from its last solution.
_EFFORTS = {
    "correlation": (Effort(2, 4), Effort(3, 100)),
    "least-squares": (Effort(4, 6), Effort(8, 100)),
    "window": (Effort(1, 3), Effort(4, 5)),
}


class ImageEstimate(NamedTuple):
    """A complex image, the images of each state of the gate, and how well k-space was covered."""

    #: The magnetisation in each voxel, from all pulses, whatever their state.
    image: Array
    pulses: int
    #: For each state of the gate that has occurred, its image and its number of pulses.
    gated: dict[int, tuple[Array, int]]
    #: The weight in each cell of k-space, in the order of the image's FFT.
    density: Array
    #: The mean of k_a k_b for spatial axes a and b, with k in cycles per voxel.
    k_squares: Array

    @property
    def reach(self) -> Array:
        """How far the gradients reach into k-space along each spatial axis: 1 suits the matrix.

        It is twice the rms of k, over the half a cycle per voxel that the matrix needs.
        """
        return np.asarray(4 * np.sqrt(self.k_squares.diagonal()))

    def arrays(self, encoding: Encoding, is_gated: bool) -> dict[str, Array]:
        """Return the arrays of an image's result, with those of each state if `is_gated`."""
        axes = len(encoding.matrix)
        # The FFT's index j stands for k = -j/fov.
        cells = np.ix_(*((size // 2 - np.arange(size)) % size for size in encoding.matrix))
        coverage = self.density.reshape(*encoding.matrix, -1).sum(axis=axes)[cells]
        arrays = {
            "image": self.image,
            "fov_m": np.array(encoding.fov),
            "coverage": coverage / (coverage.mean() or 1),
            "reach": self.reach,
        }
        if is_gated:
            images, pulses = map(np.array, zip(*self.gated.values(), strict=True))
            arrays |= {"gated": images, "gate": np.array([*self.gated]), "gated_pulses": pulses}
        if encoding.shifts:
            points, width = encoding.shifts
            hertz = (np.arange(points) - points // 2) * width / points
            strength = np.linalg.norm(self.image, axis=axes)
            arrays |= {"image": strength, "spectra": self.image, "frequency_hz": hertz}
        return arrays


class Imager(Stateful):
    """Estimates an image by `correlation` or `least-squares`, from sums of fixed size.

    The sums of least squares hold voxels^2 numbers. Given a `window`, it keeps that many of the
    latest pulses instead, and iterates over them.

    To split a recording, give each chunk an estimator with `discard` = the chunk's first pulse,
    feed it from `lead_in` pulses before that (`start` = their index, at least 0), and `merge` them.
    One pass is enough. Windows must be merged in the order of their pulses.
    """

    saved = ("_framer", "_sums", "_kept")

    def __init__(
        self,
        encoding: Encoding,
        method: Literal["correlation", "least-squares"] = "correlation",
        *,
        window: int | None = None,
        ridge: float | None = None,
        discard: int = 0,
        threads: int = 1,
    ) -> None:
        if method not in ("correlation", "least-squares") or (window and method == "correlation"):
            raise InputError("the method is 'correlation' or, with any window, 'least-squares'")
        self.encoding, self._window, self._ridge, self._threads = encoding, window, ridge, threads
        self._method = "window" if window else method
        #: How many pulses must come before one that is summed.
        self.lead_in = encoding.lags.stop + 1 if method == "correlation" else encoding.memory
        hop = {
            "correlation": min(max(_POINTS_IN_A_FRAME // len(encoding.lags), 64), 8192),
            "least-squares": min(max(2048, self.lead_in), 8192),
            "window": max(8192, 8 * self.lead_in),
        }[self._method]
        self._framer = Framer(self.lead_in, hop, 3 + len(encoding.matrix), discard)
        #: By the gate's state. Sums and kept frames are replaced, and never written to.
        self._sums: dict[str, Sums] = {}
        self._kept: list[Array] = []
        self._latest: dict[int | None, Solution] = {}

    def compile(self) -> None:
        """Run the compiled code once, so that the first pulses need not wait for numba."""
        tiny = Encoding((2,), (1.0,), 1.0, 1.0)
        is_fit = self._method != "correlation"
        trial = Imager(tiny, "least-squares" if is_fit else "correlation", window=self._window)
        trial.update(np.ones(4), np.ones(4), np.full(4, 0.1))
        trial.estimate()

    def update(
        self,
        excitation: ArrayLike,
        response: ArrayLike,
        gradient: ArrayLike,
        gate: ArrayLike | None = None,
        start: int | None = None,
    ) -> None:
        """Add pulses. Row n of `gradient`, in Hz/m, acts between pulse n-1 and pulse n.

        `gate` is each pulse's state, where a negative one leaves it out. `start` is the index of
        the first pulse, needed only if some were skipped.
        """
        x, y = checked_pair(excitation, response)
        gradient, axes = checked_channel("gradient", gradient, len(x), True), len(self.encoding.fov)
        if gradient.shape[1] < axes or gradient[:, axes:].any():
            raise InputError(f"the gradient has {gradient.shape[1]} axes, but 'matrix' has {axes}")
        states = np.zeros(len(x)) if gate is None else checked_channel("gate", gate, len(x))
        if (is_wrong := (states % 1 != 0) | (states >= MOST_STATES)).any():
            raise InputError(
                f"the gate must be a whole number below {MOST_STATES}, the state of the motion, not"
                f" {states[is_wrong][0]:g}"
            )
        for frame in self._framer.add(np.column_stack([x, y, states, gradient[:, :axes]]), start):
            self._sums, self._kept = self._with(self._sums, self._kept, [frame])

    def merge(self, other: "Imager") -> None:
        """Add the sums of an estimator that saw other pulses."""
        if (other.encoding, other._method) != (self.encoding, self._method):
            raise InputError("only estimators of the same settings can be merged")
        sums, kept = other._with(other._sums, other._kept, other._framer.unfinished())
        own_sums, own_kept = self._with(self._sums, self._kept, self._framer.flush())
        self._sums, self._kept = _joined(own_sums, sums), self._trimmed([*own_kept, *kept])

    def estimate(self) -> ImageEstimate:
        """Return the image from all pulses so far, or from those in the window."""
        return self.snapshot()(True)

    def frozen(self) -> Self:
        """A cheap copy to estimate from while this one takes more pulses. Add none to the copy.

        The two share their solver, so that each live solve starts from the one before.
        """
        twin = copy.copy(self)
        twin._framer = self._framer.frozen()
        return twin

    def snapshot(self) -> Callable[[bool], ImageEstimate]:
        """Return a function that solves the present sums, and may run while more pulses are added.

        Its argument says whether the answer must be converged, or is only for a live display.
        """
        present = self._sums, self._kept, self._framer.unfinished()
        return lambda final: self._solve(*self._with(*present), final)

    def _with(
        self, sums: dict[str, Sums], kept: list[Array], frames: list[Frame]
    ) -> tuple[dict[str, Sums], list[Array]]:
        if self._window:
            return sums, self._trimmed([*kept, *(frame.rows for frame in frames)])
        is_correlation = self._method == "correlation"
        summed = methods.correlation_sums if is_correlation else methods.normal_sums
        for frame in frames:
            for state, path, counted in self._by_state(frame.rows):
                new = summed(self.encoding, path, counted, self._threads)
                sums = _joined(sums, {state: new | basic_sums(self.encoding, path, counted)})
        return sums, kept

    def _trimmed(self, frames: list[Array]) -> list[Array]:
        room, kept = self._window or 0, []
        for rows in reversed(frames):
            if room > 0:
                kept.append(rows[-room - self.lead_in :])
                room -= len(rows) - self.lead_in
        return kept[::-1]

    def _by_state(self, rows: Array) -> Iterator[tuple[str, Path, Array]]:
        path, states = self.encoding.path(rows), rows[:, 2].real.astype(int)
        states[: self.lead_in] = -1
        for state in np.unique(states[states >= 0]):
            yield str(state), path, states == state

    def _solve(self, sums: dict[str, Sums], kept: list[Array], final: bool) -> ImageEstimate:
        encoding = self.encoding
        stretches = [list(self._by_state(rows)) for rows in kept]
        for state, path, counted in (one for frame in stretches for one in frame):
            sums = _joined(sums, {state: basic_sums(encoding, path, counted)})
        if not sums:
            raise NoEstimateError(
                "no pulse is in the sums, which leave out the first 'discard' pulses, those with a"
                f" negative gate, and {self.lead_in:,} after each gap"
            )

        def equations_of(states: list[str], total: Sums) -> Equations:
            report_progress()
            require_excitation(total["products"][0].real)
            if self._method == "correlation":
                return methods.correlation_equations(encoding, total)
            if not self._window:
                return methods.normal_equations(encoding, total)
            chosen = [[one for one in frame if one[0] in states] for frame in stretches]
            paths = [(ones[0][1], np.any([one[2] for one in ones], 0)) for ones in chosen if ones]
            return methods.window_equations(encoding, paths, total, self._threads)

        def solved(key: int | None, equations: Equations) -> tuple[Array, int]:
            guess = self._latest.get(key) if self._window and not final else None
            effort = _EFFORTS[self._method][final]
            self._latest[key] = solve(equations, len(encoding.fov), effort, self._ridge, guess)
            return self._latest[key].image, equations.pulses

        total = added(*sums.values())
        equations = equations_of(list(sums), total)
        whole = solved(None, equations)
        gated = {
            state: solved(state, equations_of([str(state)], sums[str(state)]))
            if len(sums) > 1
            else whole
            for state in sorted(map(int, sums))
        }
        return ImageEstimate(*whole, gated, equations.density, total["k_squares"] / total["pulses"])


def _joined(sums: dict[str, Sums], more: dict[str, Sums]) -> dict[str, Sums]:
    return sums | {
        state: added(sums[state], new) if state in sums else new for state, new in more.items()
    }
