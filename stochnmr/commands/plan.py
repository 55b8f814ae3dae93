"""`stochnmr plan`: the settings for a sample, and what they will cost, from the closed forms."""

from dataclasses import dataclass
from math import ceil, degrees, log2, pi

from stochnmr.details import REAL_KINDS
from stochnmr.errors import InputError, blaming, suggest
from stochnmr.spins.theory import KINDS, DrivenSpins, ernst_angle
from stochnmr.units import format_time, parse_quantity

# The kernel and the start-up transient have each decayed by exp(-5) when they are cut off.
_DECAYS = 5
_MOST_LAGS = 2**20


@dataclass(frozen=True)
class Advice:
    """The settings recommended for a sample. `spins` holds the repetition time and the flip."""

    spins: DrivenSpins
    lags: int
    discard: int
    #: The repetition time in s of the pulsed experiment that is compared.
    pulsed_repetition: float

    @property
    def pulsed_flip(self) -> float:
        """The flip of the pulsed experiment, which is its Ernst angle, in rad."""
        return ernst_angle(self.pulsed_repetition, self.spins.t1)

    @property
    def power_saving(self) -> float:
        """The pulsed experiment's peak power over ours: the squared ratio of the flips."""
        return (self.pulsed_flip / self.spins.flip) ** 2


def advise(
    t1: float, t2: float, bandwidth: float, kind: str, pulsed_repetition: float | None = None
) -> Advice:
    """Find the flip that gives the strongest response, and the lags and lead-in that it needs.

    The line is taken to be a quarter of the band off resonance. Times are in s, and the bandwidth
    is in Hz.
    """
    if kind not in KINDS:
        raise InputError(f"--kind: {kind!r} has no closed form; {suggest(kind, KINDS)}")
    if t2 > 2 * t1:
        raise InputError("--t2 cannot be more than twice --t1")
    if t2 * bandwidth < 2:
        raise InputError(
            f"--bandwidth: lines with this T2 are {1 / (pi * t2):.3g} Hz wide; give at least"
            f" {2 / t2:.3g} Hz"
        )
    if t1 * bandwidth > 1e9:
        raise InputError("--t1 is over 10^9 repetition times; are the units right?")
    spins = DrivenSpins(kind, 1, 1 / bandwidth, t1, t2, bandwidth / 4).at_greatest_power()
    decay_time = 1 / (1 / t2 + pi * spins.broadening())
    lags = 2 ** ceil(log2(_DECAYS * decay_time * bandwidth))
    if lags > _MOST_LAGS:
        raise InputError(
            f"--bandwidth: it would take {lags:,} lags, and the limit is {_MOST_LAGS:,}; narrow it,"
            " or give T2* as --t2"
        )
    return Advice(spins, lags, ceil(_DECAYS * t1 * bandwidth), pulsed_repetition or _DECAYS * t2)


def describe_advice(t1: str, t2: str, bandwidth: str, kind: str, pulsed: str | None) -> str:
    """The text of `stochnmr plan`, from its options as they were typed."""
    advice = advise(
        _positive("--t1", t1, "time"),
        _positive("--t2", t2, "time"),
        _positive("--bandwidth", bandwidth, "frequency"),
        kind,
        None if pulsed is None else _positive("--pulsed-repetition", pulsed, "time"),
    )
    spins, period = advice.spins, advice.spins.repetition_time
    broadening = f"{spins.broadening():.3g} Hz"
    if kind in REAL_KINDS:
        broadening += f", and {spins.broadening(on_resonance=True):.3g} Hz on resonance"
    rows = {
        "run.repetition_time": f"{format_time(period)}, for a band of +-{0.5 / period:g} Hz",
        "source.kind": kind,
        "source.flip": f"{degrees(spins.flip):.3g} deg, for the strongest response"
        f" (Ernst angle {degrees(ernst_angle(period, spins.t1)):.3g} deg)",
        "correlator.lags": f"{advice.lags}, for points {1 / (advice.lags * period):.3g} Hz apart",
        "correlator.discard": f"{advice.discard}, which is {_DECAYS} T1",
        "": "",
        "natural line width": f"{1 / (pi * spins.t2):.3g} Hz",
        "broadening": broadening,
        "line area": f"{spins.area():.0%} of the unsaturated line's",
        "rms response": f"{spins.power() ** 0.5:.3g} of the equilibrium magnetisation",
        "pulsed experiment": f"{degrees(advice.pulsed_flip):.3g} deg every"
        f" {format_time(advice.pulsed_repetition)}, at its Ernst angle",
        "its peak power": f"{advice.power_saving:,.0f} times that of an rms pulse as long"
        f" ({(pi / 2 / spins.flip) ** 2:,.0f} times at 90 deg)",
    }
    return "\n".join(f"{name:<21}{text}".rstrip() for name, text in rows.items())


def _positive(option: str, text: str, dimension: str) -> float:
    with blaming(option):
        if not (value := parse_quantity(text, dimension)) > 0:
            raise InputError(f"it should be above zero, not {text}")
    return value
