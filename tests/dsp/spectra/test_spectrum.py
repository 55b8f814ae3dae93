import numpy as np
import pytest

import stochnmr

RATE = 1000
TIME = np.arange(4000) / RATE


def width_at_half_height(found):
    height = found["spectrum"].real - 0.5  # the first point lifts the baseline by a half
    return np.ptp(found["frequency_hz"][height > height.max() / 2])


def test_with_no_steps_it_is_the_plain_fft_on_an_ascending_axis():
    kernel = np.exp((2j * np.pi * 125 - 5) * TIME)
    found = stochnmr.spectrum(kernel, RATE)
    assert np.allclose(found["spectrum"], np.fft.fftshift(np.fft.fft(kernel)))
    assert np.all(np.diff(found["frequency_hz"]) > 0)
    assert found["frequency_hz"][np.abs(found["spectrum"]).argmax()] == 125
    assert np.isnan(found["sigma"]).all()


@pytest.mark.parametrize(
    ("step", "width"),
    [("exponential width=5 Hz", 5), ("gaussian width = 0.004kHz", 4), ("hann", 1 / 4)],
)
def test_a_window_gives_an_endless_line_its_stated_width(step, width):
    found = stochnmr.spectrum(np.ones(len(TIME)), RATE, steps=[step, "zero-fill factor=64"])
    assert len(found["spectrum"]) == 64 * len(TIME)
    assert width_at_half_height(found) == pytest.approx(width, rel=0.04)


def test_phase_and_delay_are_undone():
    late = np.exp(1j * np.radians(70) + (2j * np.pi * 125 - 5) * (TIME + 0.0007))
    found = stochnmr.spectrum(late, RATE, steps=["phase zero=-70 deg"], delay=0.0007)["spectrum"]
    assert abs(np.angle(found[np.abs(found).argmax()])) < 1e-9


@pytest.mark.parametrize(
    ("step", "cause"),
    [
        ("exponental width=1", "did you mean 'exponential'"),
        ("exponential 1 Hz", "NAME KEY=VALUE"),
        ("exponential", "needs width="),
        ("exponential widht=1", "did you mean 'width'"),
        ("exponential width=1 width=2", "twice"),
        ("exponential width=-1 MHz", "not finite"),
        ("phase zero=30", "needs its unit"),
        ("zero-fill factor=1.5", "whole number"),
    ],
)
def test_a_bad_step_is_refused_with_the_cause(step, cause):
    with pytest.raises(stochnmr.InputError, match=cause):
        stochnmr.spectrum(np.ones(8), RATE, steps=[step])
