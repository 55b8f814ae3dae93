import numpy as np
import pytest

from fids import RATE, fid_of, lines_at, rows_of, tallest
from stochnmr.dsp.spectra.fid_spectrum import default_steps, spectrum_of_fid
from stochnmr.fid import Dimension, Fid
from support import complex_noise, relative_error

STEPS = ["first-point", "cosine-squared", "zero-fill factor=8"]


def one_dimension(scheme, hertz, *steps):
    if scheme == "simultaneous":
        samples = fid_of(500, [(hertz, 1, 8)])
    else:
        receiver = np.arange(1000) % (4 if scheme == "tppi" else 2)
        samples = (lines_at(np.arange(1000) / (2 * RATE), [(hertz, 1, 8)]) / 1j**receiver).real
    return spectrum_of_fid(Fid(samples, Dimension(RATE, scheme), "test"), ["first-point", *steps])


@pytest.mark.parametrize("scheme", ["sequential", "tppi"])
def test_a_single_adc_gives_the_spectrum_of_two(scheme):
    found, expected = one_dimension(scheme, -130), one_dimension("simultaneous", -130)
    assert np.allclose(found["frequency_hz"], expected["frequency_hz"])
    assert relative_error(found["spectrum"].real, expected["spectrum"].real) < 0.002
    assert tallest(one_dimension(scheme, -130, "mirror")) == 130
    assert tallest(one_dimension(scheme, -130, "band from=-200 to=0")) == pytest.approx(-130, abs=1)


@pytest.mark.parametrize(
    ("scheme", "folded"), [("simultaneous", -380), ("sequential", 380), ("tppi", 380)]
)
def test_a_line_beyond_the_band_wraps_or_reflects(scheme, folded):
    assert tallest(one_dimension(scheme, 620)) == pytest.approx(folded)
    assert tallest(one_dimension(scheme, -620)) == pytest.approx(-folded)


def as_fid(scheme, rows, **more):
    return Fid(rows, Dimension(RATE), "test", Dimension(RATE, scheme), **more)


def two_dimensions(scheme, f1, **options):
    return spectrum_of_fid(as_fid(scheme, rows_of(scheme, f1, -250, **options)), STEPS)


def top(result):
    row, column = np.unravel_index(result["magnitude"].argmax(), result["magnitude"].shape)
    return result["f1_hz"][row], result["f2_hz"][column]


@pytest.mark.parametrize("scheme", ["states", "states-tppi", "tppi", "sequential", "echo-antiecho"])
def test_the_hypercomplex_transform_gives_pure_absorption_and_no_mirror_image(scheme):
    def absorption(points, hertz):
        line = Fid(fid_of(points, [(hertz, 1, 25)]), Dimension(RATE), "test")
        return spectrum_of_fid(line, STEPS)["spectrum"].real

    found = two_dimensions(scheme, 125)
    assert top(found) == (125, -250)
    expected = np.outer(absorption(32, 125), absorption(64, -250))
    assert relative_error(found["spectrum"].real, expected) < 0.02
    # The control: a plain complex transform twists the line.
    twisted = spectrum_of_fid(as_fid("magnitude", rows_of("magnitude", 125, -250)), STEPS)
    assert top(twisted) == (125, -250)
    assert relative_error(twisted["spectrum"] / np.sqrt(2), expected) > 0.5
    assert twisted.steps[-1] == "magnitude (nonlinear)"


@pytest.mark.parametrize(
    ("scheme", "folded"), [("states", -375), ("states-tppi", -375), ("tppi", 375)]
)
def test_folding_in_f1(scheme, folded):
    found = two_dimensions(scheme, 625)
    assert found["f1_hz"][found["spectrum"].real.max(axis=1).argmax()] == folded


@pytest.mark.parametrize(("scheme", "place"), [("states", 0), ("states-tppi", 500), ("tppi", 500)])
def test_axial_peaks_lie_in_the_middle_or_at_the_edge(scheme, place):
    assert abs(top(two_dimensions(scheme, 125, axial=5))[0]) == pytest.approx(place, abs=4)


def test_the_default_steps_phase_both_dimensions():
    peaks = [(125, -250), (-300, 100), (310, 330)]
    rows = sum(rows_of("states", *peak, 128, 256) for peak in peaks)
    cosine, sine = rows[0::2], rows[1::2]
    turned = np.stack([0.8 * cosine - 0.6 * sine, 0.6 * cosine + 0.8 * sine], 1).reshape(rows.shape)
    fid = as_fid("states", turned * np.exp(2j))
    steps = default_steps(fid)
    expected = spectrum_of_fid(as_fid("states", rows), [s for s in steps if s != "auto-phase"])
    assert (
        relative_error(spectrum_of_fid(fid, steps)["spectrum"].real, expected["spectrum"].real)
        < 0.05
    )


def test_increments_that_were_left_out_are_retrofitted():
    rows = sum(rows_of("states-tppi", f1, -250, 64, 16) for f1 in (125, -210))
    schedule = (0, 63, *np.random.default_rng(0).permutation(np.arange(1, 63))[:24])
    sparse = as_fid(
        "states-tppi", rows.reshape(64, 2, -1)[[*schedule]].reshape(-1, 16), schedule=schedule
    )
    steps = ["first-point", "cosine-squared"]
    truth = spectrum_of_fid(as_fid("states-tppi", rows), steps)["spectrum"]
    assert default_steps(sparse)[0] == "retrofit along=f1"
    found = spectrum_of_fid(sparse, ["retrofit along=f1", *steps])
    assert "F1: retrofit along=f1 (nonlinear)" in found.steps
    assert relative_error(spectrum_of_fid(sparse, steps)["spectrum"], truth) > 0.5
    assert relative_error(found["spectrum"], truth) < 0.2


def test_sigma_of_a_measured_fid_is_the_scatter_of_its_spectrum():
    steps = ["exponential width=1 Hz", "zero-fill", "integral from=0 to=100"]
    fids = fid_of(2048) + 0.05 * complex_noise(np.random.default_rng(4), (200, 2048))
    one = spectrum_of_fid(Fid(fids[0], Dimension(RATE), "test"), steps)
    many = spectrum_of_fid(Fid(fids, Dimension(RATE), "test", Dimension(None, "stack")), steps)
    assert one["sigma"] == pytest.approx(many["spectra"].std(axis=0).mean(), rel=0.1)
    time = np.arange(2048) / RATE
    expected = 0.05 * np.linalg.norm(100 * np.sinc(100 * time) * np.exp(-np.pi * time)) / np.sqrt(2)
    for found in (one["integral_sigma"], many["integrals"].std()):
        assert found == pytest.approx(expected, rel=0.15)


def test_the_noise_of_each_row_is_stated_unless_a_step_is_nonlinear():
    noise = 0.01 * complex_noise(np.random.default_rng(5), (64, 512))
    fid = as_fid("states", rows_of("states", 125, -250, points=512) + noise)
    steps = ["first-point", "cosine-squared"]
    expected = spectrum_of_fid(as_fid("states", noise), steps)["spectrum"].std()
    assert np.median(spectrum_of_fid(fid, steps)["row_sigma"]) == pytest.approx(expected, rel=0.15)
    assert "row_sigma" not in spectrum_of_fid(fid, [*steps, "baseline along=f2 order=0"])
