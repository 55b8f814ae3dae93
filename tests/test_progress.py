"""The long solves say where they stand, and end when they are cancelled."""

import numpy as np
import pytest

from stochnmr import correlate
from stochnmr.dsp.imaging.encoding import Encoding
from stochnmr.dsp.imaging.imager import Imager
from stochnmr.progress import CancelledSolveError, SolveProgress


def kernel_solve():
    x, y = np.random.default_rng(0).normal(size=(2, 20_000))
    return lambda: correlate(x, y, 16).kernel


def image_solve():
    imager = Imager(Encoding((4,), (1.0,), 1.0, 1.0), "least-squares", window=500)
    imager.update(*np.random.default_rng(0).normal(size=(3, 500)))
    return lambda: imager.estimate().image


@pytest.mark.parametrize(
    ("make", "stage"), [(kernel_solve, "sigma, part 1 of"), (image_solve, "round 4 of 4")]
)
def test_a_solve_reports_its_stage_and_can_be_cancelled(make, stage):
    solve, progress = make(), SolveProgress()
    followed = progress.follow(solve)
    assert progress.stage.startswith(stage)
    progress.is_cancelled = True
    with pytest.raises(CancelledSolveError):
        progress.follow(solve)
    assert np.array_equal(solve(), followed)
