"""What the tests and benchmarks of CIDNP, imaging and ENDOR share. The theory here is their own."""

import numpy as np

from stochnmr import Graph
from stochnmr.graph.graph_file import load_graph_file
from stochnmr.graph.node import open_node
from stochnmr.graph.validation import make_plan
from stochnmr.spins import phantoms

FOV = 0.032
FREQUENCIES = (311.3, 197.77, 127.13)


def example(name, pulses, changes=None):
    """The result of a bundled example's estimator, unpaced."""
    graph = Graph.load(name).set("run.realtime", False)
    for key, value in (changes or {}).items():
        graph.set(key, value)
    (result,) = graph.run(pulses).values()
    return result


def started(name, changes=None):
    """An example's source, bridge, sampler and estimator, ready for pulses."""
    description = load_graph_file(name)
    for key, value in (changes or {}).items():
        description.set(key, value)
    plan, nodes, headers = make_plan(description), [], []
    for planned in list(plan.nodes.values())[:4]:
        nodes.append(planned.build(plan.run))
        headers = [open_node(nodes[-1], headers)]
        nodes[-1].start()
    return nodes


def heard(nodes, pulses):
    source, bridge, sampler, _ = nodes
    return sampler.process(bridge.process(next(source.blocks(pulses))))


def replayed(folder, arrays, rate, node_type, **settings):
    np.savez(folder / "record.npz", rate_hz=rate, **arrays)
    graph = Graph().add("source", "replay", path=folder / "record.npz")
    return graph.add("result", node_type, input="source", **settings).run()["result"]


def cidnp_theory(lines, hertz, delays, hold, flip, period=2e-4, lags=512):
    """The height at `hertz` of each delay's spectrum. A line is (offset, geminate, pump).

    T1 is 50 ms, T2 20 ms, and the reaction takes 4 ms.
    """
    ages = (np.arange(delays[-1] + hold) + 0.5) * period
    loss, reaction = 1 / 0.05 - np.log(np.cos(flip)) / period, 1 / 0.004
    triangle = (hold - np.abs(np.arange(1 - hold, hold))) / hold**2
    heights = np.zeros((len(hertz), len(delays)))
    for offset, geminate, pump in lines:
        late = (np.exp(-loss * ages) - np.exp(-reaction * ages)) * reaction / (reaction - loss)
        made = period * (geminate * np.exp(-loss * ages) + pump * late)
        course = np.convolve(made, triangle)[hold - 1 :][delays]
        ratio = np.exp(period * (2j * np.pi * (offset - np.array(hertz)) - 1 / 0.02))
        ratio *= (1 + np.cos(flip)) / 2
        heights += np.outer(((1 - ratio**lags) / (1 - ratio)).real - 0.5, course)
    return heights


def imaging(matrix, phantom=None, **image):
    """Changes to the example `imaging` for another matrix, with K of amplitude 0.6 k_max."""
    frequencies, fov = FREQUENCIES[: len(matrix)], [FOV] * len(matrix)
    peaks = [2 * np.pi * f * 0.6 * n / 2 / FOV for f, n in zip(frequencies, matrix, strict=True)]
    sample = {"fov": fov, "grid": [2 * n for n in matrix], "t1": 0.05, "t2": 0.005}
    return {
        "source.gradient": {"amplitude": peaks, "frequency": frequencies},
        "bridge.phantom": sample | (phantom or {"name": "letter"}),
        "bridge.noise": 0,
        "image.matrix": matrix,
        "image.fov": fov,
    } | {f"image.{key}": value for key, value in image.items()}


def letter_truth(matrix):
    """The mean density of the phantom `letter` in each voxel of an even matrix."""
    fine = phantoms.painted(phantoms.letter(1, 1), [4 * n for n in matrix], [1] * len(matrix))
    centred = np.roll(fine.density, 2, range(len(matrix)))
    blocks = centred.reshape([size for n in matrix for size in (n, 4)])
    return blocks.mean(axis=tuple(range(1, blocks.ndim, 2)))


def likeness(image, truth):
    return np.corrcoef(np.abs(image).ravel(), truth.ravel())[0, 1]


def line_shape(result, centre, reach=0.9e6):
    """The shift of a line's centre of gravity in bins, and its right half over its left."""
    hertz, signal = result["frequency_hz"] - centre, result["signal"]
    near = np.abs(hertz) <= reach
    shift = signal[near] @ hertz[near] / signal[near].sum() / (hertz[1] - hertz[0])
    return shift, signal[near & (hertz > 1)].sum() / signal[near & (hertz < -1)].sum()
