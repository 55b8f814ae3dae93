"""Shortening long curves to the extremes of short stretches, so that no narrow peak is lost."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeVar, cast

import numpy as np

from stochnmr.dashboards.kinds import Axis, Curves, Panel, Spectrum, Stack
from stochnmr.stream import Array

PanelT = TypeVar("PanelT", bound=Panel)


def extremes(curves: Sequence[Array], most: int) -> Array:
    """The ascending indices of at most `most` points, plus both ends, that outline the curves.

    The axis is cut into short stretches, and each curve keeps its least and greatest point in each.
    """
    length = len(curves[0])
    if length <= most:
        return np.arange(length)
    width = -(-length // max(most // (2 * len(curves)), 1))
    starts = np.arange(0, length, width)
    kept = [np.array([0, length - 1])]
    for curve in curves:
        stretches = np.pad(curve, (0, -length % width), mode="edge").reshape(-1, width)
        is_finite = np.isfinite(stretches)
        kept.append(starts + np.where(is_finite, stretches, np.inf).argmin(axis=1))
        kept.append(starts + np.where(is_finite, stretches, -np.inf).argmax(axis=1))
    return np.unique(np.concatenate(kept))


def thinned(panel: PanelT, most: int) -> PanelT:
    """The panel with about `most` points in each curve, or itself if it has no more than that."""
    if not isinstance(panel, Curves | Spectrum | Stack) or len(panel.x) <= most:
        return panel
    if isinstance(panel, Spectrum):
        curves = [np.real(panel.values), np.imag(panel.values), np.abs(panel.values)]
    elif isinstance(panel, Curves):
        curves = list(panel.curves.values())
    else:
        curves = list(panel.rows)
        # One axis serves all rows, which have their peaks in the same places.
        curves = [np.fmin.reduce(curves), np.fmax.reduce(curves)] if curves else []
    return cast(PanelT, at_points(panel, extremes(curves or [panel.x.values], most)))


def at_points(panel: Curves | Spectrum | Stack, kept: Array) -> Curves | Spectrum | Stack:
    """The panel with only the points along x that `kept` picks, as indices or as a mask."""

    def cut(values: Array) -> Array:
        return np.asarray(values)[..., kept]

    def cut_each(curves: Mapping[str, Array]) -> dict[str, Array]:
        return {name: cut(values) for name, values in curves.items()}

    if isinstance(panel, Spectrum):
        sigma, ppm, unexcited = (
            None if values is None else cut(values)
            for values in (panel.sigma, panel.ppm, panel.unexcited)
        )
        hertz, values = cut(panel.hertz), cut(panel.values)
        return replace(panel, hertz=hertz, values=values, sigma=sigma, ppm=ppm, unexcited=unexcited)
    x = Axis(panel.x.label, cut(panel.x.values), panel.x.is_reversed)
    if isinstance(panel, Stack):
        return replace(panel, x=x, rows=cut(panel.rows))
    curves, sigmas, fits = map(cut_each, (panel.curves, panel.sigmas, panel.fits))
    return replace(panel, x=x, curves=curves, sigmas=sigmas, fits=fits)
