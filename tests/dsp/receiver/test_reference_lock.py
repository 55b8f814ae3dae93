import numpy as np
import pytest
from scipy import signal

from stochnmr.dsp.receiver.modem import Modem
from stochnmr.dsp.receiver.reference_lock import SPAN, ReferenceLock

COUNT = 100 * SPAN


def tone(times):
    return np.sin(0.26 * times)


def through(path, horizon=20000):
    """The lock, and the error of each aligned sample, when frames take this path."""
    lock, aligned = ReferenceLock(COUNT + horizon, np.random.default_rng(0)), []
    frames = np.stack([tone(np.arange(COUNT)), 0.1 * lock.reference(COUNT)], axis=1)
    heard = path(np.pad(frames, ((5000, 5000), (0, 0))))
    aligned = np.concatenate([lock.align(piece) for piece in np.array_split(heard, 77)])
    return lock, np.abs(aligned - tone(np.arange(len(aligned))))


def test_a_perfect_cable_gives_the_signal_and_its_delay():
    lock, errors = through(lambda frames: frames)
    assert lock.locks == [(0, pytest.approx(5000), None)]
    assert len(errors) == COUNT - SPAN
    assert errors[64:].max() < 1e-9


@pytest.mark.parametrize("ppm", [0, 60, -200])
def test_it_follows_a_noisy_inverting_converter_with_a_clock_of_its_own(ppm):
    def card(frames):
        fine = signal.resample_poly(frames, 16, 1, window=("kaiser", 8))
        times = 16 * (0.4 + np.arange(len(frames) - 100) / (1 + 1e-6 * ppm))
        heard = np.stack([np.interp(times, np.arange(len(fine)), one) for one in fine.T], axis=1)
        heard[:, 1] = np.random.default_rng(0).normal(-0.5 * heard[:, 1], 0.003)
        return heard

    lock, errors = through(card)
    assert len(lock.locks) == 1
    assert 1e6 * lock.drift == pytest.approx(ppm, abs=1)
    # The delay is constant within a span, in which it drifts by 0.2 samples at most.
    assert errors[64:].max() < 0.005 + 0.26 * 0.6 * SPAN * abs(ppm) * 1e-6


@pytest.mark.parametrize("place", [0, 3, 500, 1020])
@pytest.mark.parametrize("jump", [1, -1, 7, -3000, 2 * SPAN])
def test_a_slip_is_measured_and_no_wrong_sample_passes(place, jump):
    at = 5000 + 20 * SPAN + place

    def slipping(frames):
        return np.concatenate(
            [frames[:at], np.zeros((max(0, jump), 2)), frames[at - min(0, jump) :]]
        )

    lock, errors = through(slipping)
    assert [one.jump for one in lock.locks] == [None, pytest.approx(jump, abs=0.01)]
    assert np.nanmax(errors) < 0.001
    assert 0 < np.isnan(errors[64:]).sum() <= 3 * SPAN + max(0, -jump)


def test_input_from_before_what_is_pending_is_not_found_at_its_other_end():
    lock = ReferenceLock(10**6, np.random.default_rng(0))
    played = lock.reference(2**15 - 1)
    heard = np.pad(np.stack([played, played], axis=1), ((300, 0), (0, 0)))
    assert np.isfinite(lock.align(heard)[64:]).all()
    assert lock.position == 31 * SPAN


def test_a_dropout_that_shifts_nothing_is_left_out_too():
    def dropping(frames):
        frames[30010:30030] = 0
        return frames

    _, errors = through(dropping)
    assert np.nanmax(errors) < 1e-9
    assert np.isnan(errors[64:]).sum() == SPAN + 64


def test_without_the_reference_nothing_is_vouched_for():
    lock, errors = through(lambda frames: frames[:, [0, 0]], horizon=-COUNT // 2)
    assert not lock.verified
    assert len(errors) == COUNT // 2
    assert np.isnan(errors).all()


@pytest.mark.parametrize("carrier", [2000, 2137.5, 15000])
@pytest.mark.parametrize("width", [24, 96])
def test_the_modem_gives_quadrature_with_no_image(carrier, width):
    modem, times = Modem(96, width, carrier / 48000), 10**9 + np.arange(9600)
    line = (0.3 - 0.4j) * np.exp(2j * np.pi * 40 / 48000 * times)
    heard = (line * np.exp(2j * np.pi * modem.carrier * times)).real
    count = modem.pulses_in(len(heard))
    assert count == 100 - (width == 96)
    found = modem.demodulate(heard, count, 10**9)
    np.testing.assert_allclose(found, modem.windows(line, count), atol=0.002)


def test_no_pulse_reaches_into_the_window():
    modem = Modem(96, 24, 2137.5 / 48000)
    played = modem.modulate(np.array([1, 1j, -1]), 5)
    assert played[96] == pytest.approx(-np.sin(2 * np.pi * modem.carrier * 101))
    assert not modem.demodulate(played, 3, 5).any()
