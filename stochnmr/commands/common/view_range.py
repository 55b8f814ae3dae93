"""The range that a figure shows, from the command line."""

from stochnmr.dsp.steps.arguments import Ppm, read_position
from stochnmr.errors import InputError, blaming
from stochnmr.formats.run.results_axes import axis_facts
from stochnmr.stream import Result
from stochnmr.units import to_hertz


def view_in_hertz(view: tuple[str, str], result: Result) -> list[float] | None:
    """Convert the two positions of `--view`, in Hz or ppm, to ascending offsets in Hz.

    Returns None for a result that has no frequency axis.
    """
    if "f2_hz" in result:
        raise InputError("--view: it applies to 1D spectra; the step 'band' cuts a 2D one")
    if "frequency_hz" not in result:
        return None
    frequency, carrier = axis_facts(result, "frequency_hz", "ppm")
    with blaming("--view"):
        edges = list(map(read_position, view))
        if not frequency and any(isinstance(edge, Ppm) for edge in edges):
            raise InputError("the spectrum has no axis in ppm; give Hz")
        axis = result["frequency_hz"]
        low, high = sorted(
            to_hertz(e, frequency or 0, carrier) if isinstance(e, Ppm) else e for e in edges
        )
        if ((axis >= low) & (axis <= high)).sum() < 2:
            raise InputError(f"it shows nothing of {axis[0]:g} to {axis[-1]:g} Hz")
    return [low, high]
