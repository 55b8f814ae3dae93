import copy

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from stochnmr.spins.bloch import Bloch
from stochnmr.spins.lines import Isochromats
from support import relative_error

PERIOD = 2e-4


def by_rotation_vectors(spins, pulses, times):
    """SciPy turns every spin, one pulse at a time."""
    m, heard = np.outer(np.ones(len(spins.offset)), [0, 0, 1.0]), []
    rates = 2j * np.pi * spins.offset - 1 / spins.t2
    for pulse in pulses.astype(complex):
        free = (m[:, 0] + 1j * m[:, 1]) * np.exp(rates * PERIOD)
        m = np.column_stack([free.real, free.imag, 1 + (m[:, 2] - 1) * np.exp(-PERIOD / spins.t1)])
        m = Rotation.from_rotvec([-pulse.imag, pulse.real, 0]).apply(m)
        heard.append(np.exp(np.outer(times, rates)) @ (spins.amplitude * (m[:, 0] + 1j * m[:, 1])))
    return np.array(heard)


def mixture(count, random):
    offset, amplitude = random.uniform(-2000, 2000, count), random.normal(size=count)
    t2 = random.uniform(0.01, 0.1, count)
    return Isochromats(offset=offset, t1=3 * t2, t2=t2, amplitude=amplitude)


@pytest.mark.parametrize("part", [np.real, np.asarray])
@pytest.mark.parametrize("samples", [1, 3, 40])
@pytest.mark.parametrize("count", [1, 2, 32, 45])
def test_instant_pulses_of_every_kind_agree_with_scipy_however_they_are_cut(count, samples, part):
    random = np.random.default_rng(count)
    spins, times = mixture(count, random), np.arange(samples) * PERIOD / samples
    kinds = [0.05, -0.05, 0, 1.999, -2, np.pi, 2 * np.pi, 0.3j, 0.1 - 0.2j]
    pulses = part(np.concatenate([random.normal(0, 0.1, 300), random.choice(kinds, 200)]))
    whole, pieces = (Bloch(spins, PERIOD, times, 0) for _ in range(2))
    heard = whole.respond(pulses)
    assert relative_error(heard, by_rotation_vectors(spins, pulses, times)) < 1e-7
    cuts = np.split(pulses, [0, 1, 130, 131, 377])
    assert np.array_equal(np.concatenate([pieces.respond(cut) for cut in cuts]), heard)


def test_recovery_over_a_million_repetition_times_keeps_its_digits():
    ones = np.ones(33)
    spins = Isochromats(offset=0 * ones, t1=1e6 * PERIOD * ones, t2=ones, amplitude=ones)
    bloch = Bloch(spins, PERIOD, np.zeros(1), 0)
    bloch.respond(np.append(np.pi, np.zeros(10**5)))
    assert bloch.moments[2] == pytest.approx(1 - 2 * np.exp(-0.1), rel=1e-9)


@pytest.mark.parametrize("count", [1, 5])
def test_a_late_first_sample_after_an_instant_pulse_has_precessed(count):
    random = np.random.default_rng(0)
    spins, pulses, times = mixture(count, random), random.normal(0, 0.1, 50), np.array([PERIOD / 2])
    heard = Bloch(spins, PERIOD, times, 0).respond(pulses)
    assert relative_error(heard, by_rotation_vectors(spins, pulses, times)) < 1e-6


@pytest.mark.parametrize("width", [0, PERIOD / 10])
def test_a_copy_goes_on_as_the_original_does(width):
    bloch = Bloch(mixture(5, np.random.default_rng(0)), PERIOD, np.array([width / 2]), width)
    other = copy.deepcopy(bloch)
    for pulses in np.full((2, 9), 0.1):
        assert np.array_equal(other.respond(pulses), bloch.respond(pulses))
    assert np.array_equal(other.moments, bloch.moments)
