"""The kinds that a result may be of, from its arrays' names, if it does not say.

That is so of result files of format 1, and of estimators without a `result_kind`. A new kind needs
no entry here.
"""

from stochnmr.stream import Result


def guessed_kinds(result: Result) -> list[str]:
    """Every kind whose characteristic arrays `result` has, in the order in which they are shown."""

    def has(*names: str, ndim: int | None = None) -> bool:
        return set(names) <= result.keys() and ndim in (None, result[names[0]].ndim)

    is_stack = has("spectra", "row", "frequency_hz")
    is_wiener = has("kernel2", "lag_s")
    guesses = [
        ("spectrum", has("kernel", "lag_s", ndim=3)),
        ("cidnp", has("spectra", "delay_s", "time_courses")),
        ("endor", has("signal", "frequency_hz", "sigma", "counts")),
        ("image", has("image", "fov_m", "coverage")),
        ("mean-cycle", has("cycles", "response", "time_s", "sigma")),
        ("peaks", has("position_hz", "width_hz", "area", "misfit")),
        ("power-spectrum", has("power", "mean_power", "frequency_hz", "sigma")),
        ("stack", is_stack),
        ("spectrum", has("integrals", ndim=1) and not is_stack),
        ("relaxation", has("line_hz", "t1_s", "t2_s", "recovery", "echo")),
        ("resolutions", has("records")),
        ("two-dimensional", has("spectrum", "f1_hz", "f2_hz") and not is_wiener),
        ("waterfall", has("waterfall", "time_s", "frequency_hz", "sigma")),
        ("wiener", is_wiener),
    ]
    return list(dict.fromkeys(kind for kind, fits in guesses if fits))
