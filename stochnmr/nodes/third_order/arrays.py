"""The named arrays of the third-order node's result."""

import numpy as np

from stochnmr.dsp.nonlinear import evaluation
from stochnmr.dsp.nonlinear.evaluation import Evaluation
from stochnmr.dsp.nonlinear.sections import Section
from stochnmr.dsp.nonlinear.third_order import SectionEstimate
from stochnmr.nodes.third_order.settings import QUANTA, SectionSettings
from stochnmr.stream import Array, Header
from stochnmr.units import to_ppm


def arrays_of(
    found: SectionEstimate,
    section: Section,
    settings: SectionSettings,
    header: Header,
    multiplets: list[Array],
) -> dict[str, Array]:
    """Evaluate a section as `settings` say, and name its arrays.

    `multiplets` holds the frequency bins of each multiplet whose mean is reported.
    """
    grid, phase = section.grid, None if settings.auto_phase else settings.phase
    steps = Evaluation(grid, header, phase, settings.delay, settings.broadening, settings.window)
    first_order = steps.first_order(found.kernel)
    if settings.section == "diagonal":
        line, *errors = steps.lines(found)
        return {
            "spectrum": line,
            "sigma": np.linalg.norm(errors, axis=0) if errors else np.full(len(line), np.nan),
            "first_order": first_order[grid.rows],
            **_axis(steps, grid.rows, "frequency_hz", "ppm"),
        }
    stack = steps.planes(found, section.has_equal_lags)
    arrays = {
        "spectrum": stack[0],
        "row_sigma": evaluation.row_sigma(stack),
        "f1_spectrum": first_order[grid.rows],
        **_axis(steps, grid.rows, "f1_hz", "f1_ppm"),
    }
    if settings.section == "heteronuclear":
        arrays["f2_hz"] = steps.hertz(grid.columns)
    elif settings.section in QUANTA and settings.shear is not False:
        quanta = QUANTA[settings.section]
        arrays["spectrum"], bins = evaluation.sheared(stack[0], grid, quanta)
        arrays |= _axis(steps, bins, "f2_hz", "f2_ppm", quanta) | {"f2_quanta": np.array(quanta)}
    else:
        arrays |= _axis(steps, grid.columns, "f2_hz", "f2_ppm")
        arrays["f2_spectrum"] = first_order[grid.columns]
    if multiplets:
        rows, columns = (
            [slice(bins[0] - axis[0], bins[-1] + 1 - axis[0]) for bins in multiplets]
            for axis in (grid.rows, grid.columns)
        )
        means, sigmas = evaluation.multiplet_means(stack, rows, columns)
        ends = steps.hertz(np.array([bins[[0, -1]] for bins in multiplets]))
        arrays |= {"multiplet_mean": means, "multiplet_sigma": sigmas, "multiplet_hz": ends}
    noise = arrays["row_sigma"].max()
    arrays["snr"] = np.array(abs(stack[0].real).max() / noise if noise > 0 else np.nan)
    if settings.symmetrise:
        arrays["spectrum"] = evaluation.symmetrised(stack[0])
        arrays["row_sigma"] = np.full(len(grid.rows), np.nan)
    return arrays


def _axis(steps: Evaluation, bins: Array, hz: str, ppm: str, quanta: int = 1) -> dict[str, Array]:
    header, hertz = steps.header, steps.hertz(bins)
    if not header.spectrometer_frequency:
        return {hz: hertz}
    return {hz: hertz, ppm: to_ppm(hertz, header.spectrometer_frequency, quanta * header.carrier)}
