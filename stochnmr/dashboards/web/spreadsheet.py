"""A panel as CSV, with every point and every digit."""

import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from stochnmr.dashboards.kinds import Contours, Curves, Image, Panel, Spectrum, Stack, Table
from stochnmr.formats.csv_writing import csv_rows
from stochnmr.stream import Array

_ROWS_AT_ONCE = 1024


def csv_pieces(panel: Panel) -> Iterator[str]:
    """The text of the file, in pieces that can be sent while the rest is still being made."""
    if isinstance(panel, Table):
        yield csv_rows([map(str, panel.columns), *panel.rows()])
        return
    columns = _columns(panel)
    yield csv_rows([[str(heading) for heading, _ in columns]])
    for start in range(0, len(columns[0][1]), _ROWS_AT_ONCE):
        pieces = (np.asarray(values[start : start + _ROWS_AT_ONCE]) for _, values in columns)
        yield csv_rows(zip(*((1 * piece).tolist() for piece in pieces), strict=True))


def _columns(panel: Curves | Spectrum | Stack | Image | Contours) -> Sequence[tuple[str, Array]]:
    if isinstance(panel, Image):
        places = np.meshgrid(*(axis.values for axis in panel.axes), indexing="ij")
        labels = [axis.label for axis in panel.axes]
        return list(zip([*labels, "value"], map(np.ravel, [*places, panel.values]), strict=True))
    others: Iterable[tuple[str, Array | None]]
    if isinstance(panel, Spectrum):
        others = [
            ("chemical shift (ppm)", panel.ppm),
            ("real", np.real(panel.values)),
            ("imaginary", np.imag(panel.values)),
            (panel.sigma_label, panel.sigma),
            ("not excited", panel.unexcited),
        ]
    elif isinstance(panel, Curves):
        others = itertools.chain(
            panel.curves.items(),
            ((f"standard deviation of {name}", one) for name, one in panel.sigmas.items()),
            ((f"fit of {name}", one) for name, one in panel.fits.items()),
        )
    else:
        rows = panel.rows if isinstance(panel, Stack) else np.transpose(panel.values)
        others = zip((f"{panel.y.label} {y:.12g}" for y in panel.y.values), rows, strict=True)
    given = [(heading, values) for heading, values in others if values is not None]
    return [(panel.x.label, panel.x.values), *given]
