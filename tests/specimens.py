"""Things to show whose features lie at known places, and a view with a panel of each kind."""

import dataclasses

import numpy as np

from stochnmr.dashboards.kinds import Axis, Contours, Curves, Image, Stack, Table
from stochnmr.dashboards.panels import _view_modules, panels_of
from stochnmr.stream import Result
from support import complex_noise

MARKUP = "<img src=x onerror=alert(1)> $\\frac$"
RESULT = Result({"specimens": 1}, pulses=1234, kind="specimens")
_KINDS_OF_FORMAT_1 = {"kernel", "spectrum", "stack", "resolutions", "power-spectrum", "waterfall"}
_KINDS_OF_FORMAT_1 |= {"mean-cycle", "peaks", "two-dimensional", "wiener", "relaxation"}
_KINDS_OF_FORMAT_1 |= {"cidnp", "endor", "image"}


def line(x, centre, width):
    return 1 / (1 + 1j * (x - centre) / width)


def panels(result):
    delay = Axis("delay (s)", np.array([0, 0.1, 0.2, 0.4, 0.8, 1.6]))
    rise = 1 - np.exp(-delay.values / 0.3)
    shift = Axis("chemical shift (ppm)", np.linspace(0, 10, 501), is_reversed=True)
    pair = line(shift.values, 2, 0.05).real - 0.5 * line(shift.values, 7, 0.05).real
    x, y, z = (
        Axis(f"{n} (mm)", np.arange(k) - k // 2) for n, k in zip("xyz", (32, 16, 5), strict=True)
    )
    volume = np.zeros((32, 16, 5))
    volume[20:28, 10:14, 2] = 2  # x from 4 to 11, y from 2 to 5, z = 0
    volume[4:8, 2:6, 4] = 1
    f1, f2 = Axis("f1 (Hz)", np.arange(-300.0, 300)), Axis("f2 (Hz)", np.arange(-200.0, 200))

    def spot(one, other):
        return np.exp(-np.add.outer((f1.values - one) ** 2, (f2.values - other) ** 2) / 200)

    spots = spot(100, -50) - 0.5 * spot(-150, 120)
    return [
        Table(MARKUP, {"name": ["=1+1", MARKUP], "+value": ["-2.5", "@home"]}),
        Curves(
            "build-up",
            delay,
            "polarisation",
            {"A": rise + 0.02, "B": -rise / 2},
            sigmas={"A": np.full(6, 0.05), "B": np.full(6, 0.1)},
            dotted=["A"],
            fits={"A": rise},
        ),
        Stack("waterfall", shift, delay, np.outer(rise, pair)),
        Image("volume", [x, y, z], volume),
        Contours("map", f1, f2, spots, top=spots.sum(axis=1), side=spots.sum(axis=0)),
    ]


def assert_shown_as_if_guessed(result):
    """Its kind has a view. If format 1 knew the kind, the arrays' names give the same panels."""

    def contents(one):
        return [(type(panel), dataclasses.asdict(panel)) for panel in panels_of(one)]

    assert result.kind in _view_modules()
    assert not [panel.title for panel in panels_of(result) if "failed" in panel.title]
    if result.kind in _KINDS_OF_FORMAT_1:
        np.testing.assert_equal(contents(result), contents(Result(result, pulses=result.pulses)))


def spectrum_result(pulses=1000, height=1.0, kind="spectrum", **more):
    """Lines at 100 Hz and, inverted and half as tall, at -200 Hz, in a little noise."""
    hertz = np.arange(-2000, 2000) / 4
    noise = 0.005 * complex_noise(np.random.default_rng(1), len(hertz))
    arrays = {
        "spectrum": height * (line(hertz, 100, 2) - 0.5 * line(hertz, -200, 2)) + noise,
        "frequency_hz": hertz,
        "ppm": 3 + hertz / 100,
        "sigma": np.full(len(hertz), 0.005),
    }
    return Result(arrays | more, pulses=pulses, kind=kind)


def status(**changes):
    """The least that a status holds."""
    nodes = {"spectrum": {"type": "spectrum", "input": [], "rate": 5000.0}}
    basics = {"name": "trial", "status": "running", "pulses": 1000, "lost": 0, "rate": 5000.0}
    return basics | {"length": None, "error": None, "warnings": [], "nodes": nodes} | changes
