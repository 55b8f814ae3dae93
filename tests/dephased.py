"""Random FIDs with known phases, of kinds that suit automatic phasing and of kinds that do not."""

from typing import NamedTuple

import numpy as np

from fids import RATE
from stochnmr.dsp.spectra.fid_spectrum import spectrum_of_fid
from stochnmr.fid import Dimension, Fid
from support import complex_noise

POINTS = 4096


class Outcome(NamedTuple):
    #: In degrees, at the line where it is worst.
    error: float
    is_doubted: bool


def outcome(
    seed,
    count=(3, 12),
    width=(0.3, 1.2),
    noise=1e-3,
    late=(-0.5, 0.5),
    multiplets=False,
    inverted=0.0,
    crowded=False,
    spoilt=0,
    hump=0.0,
    stray=False,
    stored=None,
):
    """Phase a FID that begins `late` points late, at any zero order.

    Pairs are ranges to draw from. Up to `spoilt` first points are replaced by up to 100 times the
    signal. A `hump` is a background of any phase, so many times the lines' area. A `stray` line has
    a phase of its own, as a suppressed solvent's has. `stored` phases are "good" or "stale".
    """
    random = np.random.default_rng(seed)
    count = 120 if crowded else random.integers(count[0], count[1] + 1)
    hertz, sizes = random.uniform(-440, 440, count), random.uniform(0.1, 1, count)
    widths = random.uniform(*width, count)
    if crowded:
        hertz = random.normal(random.uniform(-300, 300, 3), random.uniform(5, 40, 3), (40, 3))
        hertz, widths, noise = hertz.ravel(), random.uniform(1.5, 5, count), 0.1
    sizes[random.random(count) < inverted] *= -1
    zero, late = random.uniform(-np.pi, np.pi), random.uniform(*late)
    time = (np.arange(1500 if crowded else POINTS) + late) / RATE
    shapes = np.exp(np.outer(time, np.pi * (2j * hertz - widths)))
    if multiplets:
        shapes *= np.cos(5 * time[:, np.newaxis]) ** random.integers(4, size=count)
    fid = (shapes @ sizes) * (time > -1 / RATE)
    area = np.abs(sizes).sum()
    for size, broad in ((hump * area, random.uniform(100, 300)), (0.5 * stray, 1)):
        pole = np.pi * (2j * random.uniform(-300, 300) - broad)
        fid += size * np.exp(pole * time + 2j * np.pi * random.random())
    if spoilt:
        points = random.integers(1, spoilt + 1)
        fid[:points] = area * 10 ** random.uniform(-1, 2) * complex_noise(random, points)
    fid = fid * np.exp(1j * zero) + noise * complex_noise(random, len(fid))
    right = np.array([-zero, -2 * np.pi * late])
    said = {"good": right + random.normal(0, 0.15, 2), "stale": random.uniform(-1, 1, 2) * (3, 9)}
    direct = Dimension(RATE, **({"stored_phases": tuple(said[stored])} if stored else {}))
    steps = ["first-point", f"zero-fill factor={1 + seed % 2}", "auto-phase"]
    found = spectrum_of_fid(Fid(fid, direct, "test"), steps)
    off = np.array([found["phase_zero_deg"], found["phase_first_deg"]]) - np.degrees(right)
    errors = off[0] + off[1] * hertz / RATE
    # With lines of both signs, nothing tells which are the upright ones.
    worst = min(_worst(errors + turn) for turn in ((0, 180) if inverted else (0,)))
    return Outcome(worst, bool(found.get("phase_doubt", 0)))


def cross_peaks(seed, scheme="echo-antiecho", count=(1, 30), noise=0.05, inverted=0.0):
    """Phase 2D data of 64 increments, whose error is that of the worse dimension."""
    random = np.random.default_rng(seed)
    count = random.integers(count[0], count[1] + 1)
    hertz, sizes = random.uniform(-420, 420, (2, count)), random.uniform(0.2, 1, count)
    sizes[random.random(count) < inverted] *= -1
    zeros, late = random.uniform(-np.pi, np.pi, 2), random.uniform(-0.2, 0.2, 2)
    f1, f2 = (
        np.exp(1j * zero + np.outer(np.arange(size) + lag, np.pi * (2j * at - 6) / RATE))
        for size, zero, lag, at in zip((64, 256), zeros, late, hertz, strict=True)
    )
    pair = (f1.conj(), f1) if scheme == "echo-antiecho" else (f1.real, f1.imag)
    rows = np.stack(pair, axis=1).reshape(128, count) * sizes @ f2.T
    rows += noise * complex_noise(random, rows.shape)
    fid = Fid(rows, Dimension(RATE), "test", Dimension(RATE, scheme))
    found = spectrum_of_fid(fid, ["cosine-squared", "first-point", "zero-fill", "auto-phase"])
    f1, f2 = (
        found[f"{name}_phase_zero_deg"]
        + np.degrees(zero)
        + (found[f"{name}_phase_first_deg"] + 360 * lag) * at / RATE
        for name, zero, lag, at in zip(("f1", "f2"), zeros, late, hertz, strict=True)
    )
    # Half a turn in both dimensions changes nothing.
    worst = min(
        max(_worst(f1 + one), _worst(f2 + other))
        for one in (0, 180)
        for other in ((0, 180) if inverted else (one,))
    )
    return Outcome(worst, any(found.get(f"{name}_phase_doubt", 0) for name in ("f1", "f2")))


def _worst(errors):
    return np.abs((errors + 180) % 360 - 180).max() if errors.size else 180


KINDS = {
    "3 to 12 lines": {},
    "multiplets": {"multiplets": True},
    "a lone line": {"count": (1, 1)},
    "two lines": {"count": (2, 2)},
    "30% of lines inverted": {"inverted": 0.3},
    "2 to 4 lines, 40% inverted": {"count": (2, 4), "inverted": 0.4},
    "the same, with good stored phases": {"count": (2, 4), "inverted": 0.4, "stored": "good"},
    "stale stored phases": {"stored": "stale"},
    "noise in each point of half the weakest possible line": {"noise": 0.05},
    "noise ten times that": {"noise": 0.5},
    "nothing but noise": {"count": (0, 0)},
    "120 overlapping lines in three clusters": {"crowded": True},
    "1 to 4 lines, each 2 to 6% of the band wide": {"count": (1, 4), "width": (20, 60)},
    "a rolling baseline": {"hump": 5},
    "one more line, of any phase": {"stray": True},
    "up to 4 spoilt first points": {"spoilt": 4},
    "the same, with a lone line": {"spoilt": 4, "count": (1, 1), "width": (1, 10)},
    "0.5 to 2 points late": {"late": (0.5, 2)},
    "2 to 10 points late": {"late": (2, 10)},
    "as late, with good stored phases": {"late": (2, 10), "stored": "good"},
    "20 to 40 points late": {"late": (20, 40)},
    "5 to 80 points early": {"late": (-80, -5)},
}
KINDS_2D = {
    "2D, echo-antiecho, 1 to 30 peaks": {},
    "2D, States, 30% of peaks inverted": {"scheme": "states", "inverted": 0.3},
    "2D, 100 to 150 peaks": {"count": (100, 150)},
}
