"""Running the oracle's molecules through the simulator and the estimators of higher order."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import RectBivariateSpline

from stochnmr import Graph
from stochnmr.dsp.nonlinear.polynomial import delayed, form
from stochnmr.graph.node import open_node
from stochnmr.graph.run_settings import RunSettings
from stochnmr.graph.validation import plan_node
from stochnmr.stream import Block, Header
from support import complex_noise


def spin_system(molecule):
    """The simulator's setting for one of the oracle's molecules."""
    times = {"t1": molecule.t1, "t2": molecule.t2}
    spins = [
        {"name": str(k), "offset": offset, "nucleus": "13C" if k in molecule.others else "1H"}
        for k, offset in enumerate(molecule.offsets)
    ]
    return {
        "spins": [spin | times for spin in spins],
        "couplings": [
            {"between": list(map(str, pair)), "j": j} for pair, j in molecule.couplings.items()
        ],
        "exchange": [{"between": ["0", "1"], "rate": molecule.exchange}] * bool(molecule.exchange),
    }


def experiment(molecule, flip, kind="complex-gaussian", seed=1, **bridge):
    """A graph whose node "bridge" gives the molecule's response."""
    graph = Graph(repetition_time=molecule.period)
    source = {"kind": kind, "seed": seed, "transmitters": 1 + bool(molecule.others)}
    graph.add("source", "excitation", flip=f"{flip} rad", **source)
    return graph.add(
        "bridge", "simulator", input="source", spin_system=spin_system(molecule), **bridge
    )


def sections(graph, pulses, **nodes):
    """The result of each third-order node, given by its settings."""
    for name, settings in nodes.items():
        graph.add(name, "third-order", input="bridge", **settings)
    return graph.run(pulses)


def started(node_type, header, **settings):
    """A node on its own."""
    plan = plan_node("node", {"type": node_type, "input": "before", **settings}, None)
    node = plan.build(RunSettings(repetition_time=header.repetition_time))
    open_node(node, [header])
    node.start()
    return node


def estimated(node_type, x, y, period=1 / 200, block=2**16, **settings):
    """The final result of an estimator that is fed these pulses."""
    node = started(node_type, header_for(x, period), **settings)
    for start in range(0, len(x), block):
        rows = slice(start, start + block)
        for run in Block(start, excitation=x[rows], response=y[rows]).finite_runs():
            node.process(run)
    return node.snapshot(True)()


def heights(result, positions, plane=None):
    """The real part at exact (f1, f2), of the result or of another plane on its axes."""
    values = result["spectrum"] if plane is None else plane
    spline = RectBivariateSpline(result["f1_hz"], result["f2_hz"], values.real)
    return np.array([spline(f1, f2).item() for f1, f2, *_ in positions])


def correlation(found, expected):
    return np.corrcoef(found.real.ravel(), expected.real.ravel())[0, 1]


def slope(found, expected):
    return np.sum(found.real * expected.real) / np.sum(expected.real**2)


@dataclass
class Score:
    """A section against the oracle's. Noise is their difference, in the rows through the lines."""

    signs: int
    regressive: float
    progressive: float
    whole: float
    cross: float
    slope: float
    noise: float


def score(result, molecule, expected):
    found, hertz = result["spectrum"].real, result["f1_hz"]
    rows = [np.abs(hertz - line).argmin() for line, *_ in molecule.transitions()]
    noise = np.std((found - expected.real)[rows])
    peaks = heights(result, molecule.connections())
    signs = np.array([sign for *_, sign in molecule.connections()])
    cross = np.abs(hertz[:, None] - result["f2_hz"]) > 25
    return Score(
        signs=int(np.sum(np.sign(peaks) == signs)),
        regressive=peaks[signs > 0].mean() / noise,
        progressive=peaks[signs < 0].mean() / noise,
        whole=correlation(found, expected),
        cross=correlation(found[cross], expected[cross]),
        slope=slope(found, expected),
        noise=noise,
    )


def simulated(molecule, flip, pulses, seed=1, **bridge):
    """Complex Gaussian pulses, and the simulator's response to them."""
    inputs = 1 + bool(molecule.others)
    x = flip * complex_noise(np.random.default_rng(seed), pulses * inputs).astype(np.complex64)
    x = x.reshape(pulses, 2) if inputs > 1 else x
    return x, heard(x, molecule.period, spin_system=spin_system(molecule), **bridge)


def population_weight(record):
    """How the population section weights each mixing time."""
    knots = np.arange(0, record + 1, record // 8)
    return lambda t2: np.interp(t2, knots, np.cos(np.pi / 2 * knots / record) ** 2 * (knots > 0))


def header_for(x, period, **fields):
    transmitters = x.shape[1] if x.ndim > 1 else 1
    return Header(repetition_time=period, transmitters=transmitters, **fields)


def heard(x, period, spectrometer_frequency=None, **bridge):
    header = header_for(x, period, spectrometer_frequency=spectrometer_frequency)
    return started("simulator", header, **bridge).process(Block(0, excitation=x))["response"]


def volterra(x, constant, kernels):
    """The output of a series with these kernels, first order first. x is zero before it starts."""
    first, *higher = kernels
    y = constant + np.convolve(x, first)[: len(x)]
    for kernel in higher:
        lead = len(kernel) - 1
        parts = delayed(np.pad(x, (lead, 0)), len(kernel))
        y += np.concatenate([form(kernel, past) for _, past in parts])
    return y


def held_out_fits(shared_data, memory, start=40650):
    """Percent of the variance in the Silverbox's last fifth that orders 1, 2 and 3 explain.

    The kernels come from the samples before it. Up to 40650 the input's amplitude is rising.
    """
    path = shared_data / "io-silverbox" / "SNLS80mV.csv"
    x, y = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 1)).T
    split = len(x) * 4 // 5
    found = estimated("wiener", x[start:split], y[start:split], memory=memory, lags=256)
    later = x[split - 256 :] - found["excitation_mean"]
    models = ["kernel"], ["kernel", "kernel2"], ["volterra_kernel", "kernel2", "kernel3"]
    outputs = [volterra(later, 0, [found[name] for name in names])[256:] for names in models]
    return [100 * (1 - np.var(y[split:] - one) / np.var(y[split:])) for one in outputs]
