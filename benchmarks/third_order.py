"""Two-dimensional sections against their oracle, and what they cost."""

import time
import tracemalloc

import numpy as np

import third_order_oracle as oracle
from benchmarks.tools import print_table
from nonlinear_support import estimated, heights, score, simulated, spin_system, started
from stochnmr.stream import Block, Header
from support import complex_noise
from third_order_oracle import AMX, AX, Molecule

IS_LONG = True
SEEDS = range(1, 6)
BLOCK = 50_000
PLACES = [(-40, 35), (35, -40), (-40, -40), (35, 35)]
# Each with its flip, record, pulses and seeds.
SAMPLES = {"AX": (AX, 0.12, 128, 10**6, SEEDS), "AMX": (AMX, 0.07, 512, 10**7, [1])}
FURTHER_SECTIONS = {
    "population": {},
    "mixing": {"mixing_time": 0.15},
    "three-resonance": {"offset": 12},
    "diagonal": {},
    "zero-quantum": {},
    "double-quantum": {},
}


def streamed(molecule, flip, pulses, seed, **settings):
    """The node's final result, and the CPU time that the node took."""
    header, random = Header(repetition_time=molecule.period), np.random.default_rng(seed)
    bridge = started("simulator", header, spin_system=spin_system(molecule))
    node, seconds = started("third-order", header, **settings), 0
    for start in range(0, pulses, BLOCK):
        x = flip * complex_noise(random, BLOCK).astype(np.complex64)
        block = bridge.process(Block(start, excitation=x))
        began = time.process_time()
        node.process(block)
        result = node.snapshot(True)() if block.stop == pulses else None
        seconds += time.process_time() - began
    return result, seconds


def spread(values, digits):
    return " to ".join(dict.fromkeys(f"{one:.{digits}f}" for one in (min(values), max(values))))


def scores_of(name, molecule, flip, record, pulses, seeds):
    expected = oracle.section(molecule, flip, record, oracle.sine_window(record))
    results = [streamed(molecule, flip, pulses, seed, record=record)[0] for seed in seeds]
    scores = [score(result, molecule, expected) for result in results]
    figures = {"regressive": 1, "progressive": 1, "whole": 3, "cross": 3, "slope": 2}
    return (
        name,
        f"{min(one.signs for one in scores)} of {len(molecule.connections())}",
        *(spread([getattr(one, key) for one in scores], n) for key, n in figures.items()),
    )


def control(rate):
    sites = Molecule(1 / 200, (-40, 35), 0.3, 0.15, exchange=rate)
    peaks = np.array([heights(streamed(sites, 0.12, 10**6, seed)[0], PLACES) for seed in SEEDS])
    ratios = peaks[:, :2] / peaks[:, 2:].mean(axis=1, keepdims=True)
    return rate, spread(ratios.ravel(), 3)


def conditions(name, molecule, flip, record, pulses, seeds):
    lists = (molecule.offsets, molecule.couplings.values(), (molecule.t1, molecule.t2))
    return (
        name,
        f"1/{1 / molecule.period:.0f}",
        *(", ".join(f"{value:g}" for value in values) for values in lists),
        flip,
        record,
        f"{pulses:,}",
        len(seeds),
    )


def peak_memory(pulses):
    tracemalloc.start()
    streamed(AX, 0.12, pulses, 1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{pulses:,}", f"{peak / 1e6:.1f}"


def simulator_rate(count, pulses):
    spins = [{"name": str(k), "offset": 17 * k - 40, "t1": 0.6, "t2": 0.4} for k in range(count)]
    couplings = [{"between": [str(k), str(k + 1)], "j": 7} for k in range(count - 1)]
    system = {"spins": spins, "couplings": couplings}
    bridge = started("simulator", Header(repetition_time=1 / 256), spin_system=system)
    block = Block(0, excitation=0.07 * complex_noise(np.random.default_rng(0), 10 + pulses))
    bridge.process(block.cut(0, 10))  # compiles
    began = time.process_time()
    bridge.process(block.cut(10, 10 + pulses))
    return count, f"{float(f'{pulses / (time.process_time() - began):.2g}'):,.0f}"


def samples():
    head = "sample", "T_R, s", "offsets, Hz", "couplings, Hz", "T1 and T2, s", "flip, rad"
    rows = [conditions(name, *sample) for name, sample in SAMPLES.items()]
    print_table((*head, "`record`", "pulses", "seeds"), *rows)


def accuracy():
    head = "sample", "right signs", "regressive S/N", "progressive S/N"
    rows = [scores_of(name, *sample) for name, sample in SAMPLES.items()]
    print_table((*head, "r", "r off the diagonal", "slope"), *rows)


def exchange():
    head = "exchange rate, 1/s", "cross peak's height over the diagonal's"
    print_table(head, control(0), control(5))


def multiple_quantum():
    x, y = simulated(AX, 0.12, 10**6)
    true = {"zero-quantum": [-np.hypot(75, 12), np.hypot(75, 12)], "double-quantum": [-5]}
    rows = []
    for section, frequencies in true.items():
        result = estimated("third-order", x, y, section=section)
        hertz, power = result["f2_hz"], np.sum(abs(result["spectrum"]) ** 2, axis=0)
        for frequency in frequencies:
            peak = hertz[np.argmax(power * (abs(hertz - frequency) < 30))]
            rows.append((f"`{section}`", f"{peak:.2f}", f"{frequency:.2f}"))
    print_table(("section", "peak found at, Hz", "true frequency, Hz"), *rows)


def speed():
    rows = []
    for name, (molecule, flip, record, pulses, _) in SAMPLES.items():
        streamed(molecule, flip, 2 * BLOCK, 1, record=record)  # compiles
        for section, settings in ({"correlation": {}} | FURTHER_SECTIONS).items():
            if name == "AX" or section == "correlation":
                settings = settings | {"section": section, "record": record}
                _, seconds = streamed(molecule, flip, pulses, 1, **settings)
                rows.append((name, f"`{section}`", f"{seconds:.2g}"))
    print_table(("sample", "section", "CPU seconds"), *rows)


def memory():
    streamed(AX, 0.12, 2 * BLOCK, 1)  # loads what the node needs
    print_table(("pulses", "peak allocation, MB"), peak_memory(500_000), peak_memory(5_000_000))


def simulator():
    sizes = {2: 10**6, 3: 10**6, 4: 10**5, 5: 10**4, 6: 500}
    rows = map(simulator_rate, sizes, sizes.values())
    print_table(("coupled spins", "pulses a CPU-second"), *rows)


PARTS = (samples, accuracy, exchange, multiple_quantum, speed, memory, simulator)
