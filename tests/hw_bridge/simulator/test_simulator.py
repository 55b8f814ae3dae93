import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from oracles import bloch_recursion
from stochnmr import Block, Header
from stochnmr.hw_bridge.simulator.device import Simulator
from stochnmr.hw_bridge.simulator.settings import SimulatorSettings
from support import complex_noise, relative_error

PERIOD = 200e-6
LINE = {"offset": 500, "t1": 0.16, "t2": 0.045}
SILENT = [LINE | {"amplitude": 0}]


def simulator(lines=(LINE,), **settings):
    device = Simulator(SimulatorSettings(lines=lines, **settings), Header(repetition_time=PERIOD))
    device.start()
    return device


def hear(pulses, **settings):
    return simulator(**settings).exchange(Block(0, excitation=pulses))["response"]


def fid(count, **line):
    return hear(np.r_[np.pi / 2, np.zeros(count - 1)], lines=[LINE | line])


@pytest.mark.parametrize("flip", [0.02, 1.5])
def test_lines_follow_the_bloch_recursion_at_any_flip(flip):
    random = np.random.default_rng(0)
    pulses = flip * complex_noise(random, 1500) * (random.random(1500) > 0.1)
    lines = [
        {"offset": random.uniform(-2500, 2500), "t1": 0.1 + i / 10, "t2": 0.01 + i / 100}
        for i in range(11)
    ]
    expected = sum(i * bloch_recursion(pulses, PERIOD, **line) for i, line in enumerate(lines))
    heard = hear(pulses, lines=[line | {"amplitude": i} for i, line in enumerate(lines)])
    assert relative_error(heard, expected) < 1e-6


def test_wide_pulses_and_later_samples_follow_the_differential_equation():
    width, offset, t1, t2 = 60e-6, 2000, 0.5, 0.2
    pulses = complex_noise(np.random.default_rng(1), 12)

    def change(_, state, drive):
        m, z = state
        return [
            (2j * np.pi * offset - 1 / t2) * m + drive * z,
            (1 - z) / t1 - (m * np.conj(drive)).real,
        ]

    state, expected, free = np.array([0j, 1]), [], PERIOD - width
    precise = {"rtol": 1e-9, "atol": 1e-11}
    for pulse in pulses:
        state = solve_ivp(change, (0, width), state, args=(pulse / width,), **precise).y[:, -1]
        path = solve_ivp(
            change, (0, free), state, args=(0,), t_eval=np.linspace(0, free, 5), **precise
        ).y
        expected.append(path[0, :4])
        state = path[:, -1]
    settings = {"lines": [{"offset": offset, "t1": t1, "t2": t2}], "samples_per_pulse": 4}
    assert relative_error(hear(pulses, pulse_width=width, **settings), expected) < 1e-4
    assert relative_error(hear(pulses, **settings), expected) > 0.1


def test_a_shortened_pulse_is_a_rotation_between_two_stretches_of_free_precession():
    width, offset = 80e-6, 2000
    random = np.random.default_rng(2)
    pulses, shares = complex_noise(random, 30), random.random(30)
    twist, state, expected = 2 * np.pi * offset * width, [0, 0, 1], []
    for pulse, share in zip(pulses, shares, strict=True):
        beside = (0, 0, twist * (1 - share) / 2)
        between = (0, 0, 2 * np.pi * offset * (PERIOD - width))
        for turn in (between, beside, (-pulse.imag, pulse.real, twist * share), beside):
            state = Rotation.from_rotvec(turn).apply(state)
        expected.append(complex(*state[:2]))
    device = simulator([{"offset": offset, "t1": 1e6, "t2": 1e6}], pulse_width=width)
    heard = device.exchange(Block(0, excitation=pulses, relative_width=shares))["response"]
    assert relative_error(heard, expected) < 1e-6


@pytest.mark.parametrize("pulse_width", [0, 20e-6])
def test_many_lines_are_the_sum_of_their_halves(pulse_width):
    lines = [LINE | {"offset": offset} for offset in np.linspace(-2000, 2400, 600)]
    pulses = 0.2 * np.random.default_rng(3).normal(size=200)
    options = {"pulse_width": pulse_width, "samples_per_pulse": 2}
    halves = hear(pulses, lines=lines[::2], **options) + hear(pulses, lines=lines[1::2], **options)
    assert relative_error(hear(pulses, lines=lines, **options), halves) < 1e-6


def test_receivers_have_their_own_gain_and_noise():
    pulses, coils = np.full(20_000, 0.1), [{}, {"gain": 2, "phase": "90 deg"}]
    alone, both = (hear(pulses, samples_per_pulse=3, receivers=one) for one in (None, coils))
    assert np.allclose(both, np.multiply.outer(alone, [1, 2j]), atol=1e-6)
    noise = hear(0 * pulses, noise=1, receivers=coils)
    assert np.allclose(np.cov(noise.T), np.eye(2), atol=0.03)


def test_an_inhomogeneous_line_decays_with_t2_star_and_echoes_with_t2():
    time = PERIOD * np.arange(3000)
    line = {"offset": 0, "t2": 0.14, "t2_star": 0.02}
    assert np.abs(fid(3000, **line) - np.exp(-time / 0.02)).max() < 0.011
    pulses = np.zeros(1001, complex)
    pulses[0], pulses[500] = np.pi / 2, 1j * np.pi
    echo = hear(pulses, lines=[LINE | line])[-1]
    assert echo == pytest.approx(np.exp(-0.2 / 0.14), rel=0.02)


def test_a_multiplet_is_modulated_by_powers_of_the_cosine():
    modulation = np.cos(np.pi * 7 * PERIOD * np.arange(900)) ** 3
    assert relative_error(fid(900, neighbours=3, splitting=7), fid(900) * modulation) < 1e-6


def test_feed_through_rings_down_into_later_periods():
    heard = hear([2.0, 0, 0], lines=SILENT, samples_per_pulse=4, feedthrough=10, ring_down=100e-6)
    assert relative_error(heard.ravel(), 20 * np.exp(-np.arange(12) * 50 / 100)) < 1e-6


def test_noise_offset_and_phase_are_as_set():
    noise = hear(np.zeros(100_000), noise=0.3, receiver_offset=2)
    assert noise.mean() == pytest.approx(2, abs=0.005)
    assert (noise.real.std(), noise.imag.std()) == pytest.approx([0.3 / np.sqrt(2)] * 2, rel=0.01)
    assert np.allclose(hear([0.1, 0.2], receiver_phase="90 deg"), 1j * hear([0.1, 0.2]))


def test_the_adc_has_its_levels_and_clips():
    ramp = np.linspace(-3, 3, 5000)
    heard = hear(ramp, lines=SILENT, feedthrough=1, full_scale=2, adc_bits=4).real
    assert np.allclose(np.unique(heard), np.linspace(-2, 2, 16))
    assert np.abs(heard - np.clip(ramp, -2, 2)).max() <= 2 / 15 + 1e-6


def test_spins_evolve_during_a_gap():
    device = simulator()
    device.exchange(Block(0, excitation=[np.pi / 2]))
    assert device.exchange(Block(103, excitation=[0.0]))["response"] == pytest.approx(fid(104)[-1:])
