"""The view of one stream's spectrum at several resolutions."""

from dataclasses import replace

from stochnmr.dashboards.kinds import Panel
from stochnmr.dashboards.views._one_channel import spectrum_panels
from stochnmr.stream import Result


def panels(result: Result) -> list[Panel]:
    """A spectrum for each length of record, the coarsest first."""
    found: list[Panel] = []
    for record in result["records"].ravel():
        one = {name.removesuffix(f"_{record}"): values for name, values in result.items()}
        spectra = spectrum_panels(Result(one, pulses=result.pulses))
        found += [replace(panel, title=f"records of {record} pulses") for panel in spectra]
    return found
