"""A filter g followed by a polynomial has the kernels c2 g g and c3 g g g."""

import numpy as np
import pytest
from scipy.signal import lfilter

from nonlinear_support import estimated, header_for, held_out_fits, started, volterra
from stochnmr.dashboards.views.wiener import panels
from stochnmr.errors import InputError
from stochnmr.stream import Block
from support import relative_error

FILTER = 0.7 ** np.arange(8) * np.cos(np.arange(8))
COUNT = 200_000
SETTINGS = {"memory": 8, "lags": 16, "record": 64, "period": 1}


def excitation(kind):
    random = np.random.default_rng(3)
    if kind == "four-level":
        return random.choice([-3, -1, 1, 3], COUNT) / 5**0.5
    white = random.normal(size=COUNT)
    return lfilter([0.9], [1, -0.4], white) if kind == "coloured" else white


def system(x, square=0.5, cube=-0.2):
    inner = np.convolve(x, FILTER)[: len(x)]
    return 2 + inner + square * inner**2 + cube * inner**3


@pytest.mark.parametrize("kind", ["gaussian", "coloured", "four-level"])
def test_a_filter_and_a_polynomial_give_their_kernels(kind):
    x = excitation(kind)
    result = estimated("wiener", x + 7, system(x), **SETTINGS)
    square = np.outer(FILTER, FILTER)
    assert relative_error(result["kernel2"], 0.5 * square) < 0.05
    assert relative_error(result["kernel3"], -0.2 * np.multiply.outer(square, FILTER)) < 0.12
    assert relative_error(result["volterra_kernel"][:8], FILTER) < 0.05
    kernels = [result[name] for name in ("volterra_kernel", "kernel2", "kernel3")]
    predicted = volterra(
        x[:5000] + 7 - result["excitation_mean"], result["volterra_constant"], kernels
    )
    assert relative_error(predicted - 2, system(x[:5000]) - 2) < 0.06
    transfer = np.fft.fftshift(np.fft.fft(FILTER, 64))
    assert relative_error(result["spectrum"], 0.5 * np.outer(transfer, transfer)) < 0.2
    assert [panel.values.shape for panel in panels(result)] == [(64, 64), (8, 8), (8, 8)]


def test_the_first_wiener_kernel_holds_part_of_the_cubic_term():
    x = excitation("gaussian")
    kernel = estimated("wiener", x, system(x), order=2, **SETTINGS)["kernel"]
    assert relative_error(kernel[:8], (1 - 3 * 0.2 * np.sum(FILTER**2)) * FILTER) < 0.07


def test_a_linear_system_has_no_higher_kernels():
    x = excitation("gaussian")
    result = estimated("wiener", x, system(x, 0, 0), **SETTINGS)
    assert max(abs(result[name]).max() for name in ("kernel2", "kernel3", "spectrum")) < 1e-6


def test_two_levels_give_only_the_terms_of_unequal_lags():
    x = np.sign(excitation("gaussian"))
    node = started("wiener", header_for(x, 1), memory=8, order=2)
    node.process(Block(0, excitation=x, response=system(x)))
    expected = 0.5 * (np.outer(FILTER, FILTER) - np.diag(FILTER**2))
    assert relative_error(node.snapshot(True)()["kernel2"], expected) < 0.05
    assert "too few levels" in " ".join(node.warnings)


def test_complex_signals_and_huge_kernels_are_refused():
    with pytest.raises(InputError, match="need real signals"):
        estimated("wiener", np.ones(9), np.full(9, 1j))
    with pytest.raises(InputError, match=r"key 'memory': this would need 120\.0 GB"):
        estimated("wiener", np.ones(9), np.ones(9), memory=1000, lags=1000)


def test_the_third_order_improves_the_held_out_fit_of_the_silverbox(shared_data):
    first, second, third = held_out_fits(shared_data, memory=32)
    assert second == pytest.approx(first, abs=0.02)  # its nonlinearity is odd
    assert 100 - third < 0.8 * (100 - first)
