"""ENDOR: where hopping and sweeping put a line, and the estimator's speed."""

from benchmarks.tools import best_seconds, print_table
from experiment_support import example, heard, line_shape, started

PULSES = 2**20
CENTRE = 14e6
LINE = {"frequency": CENTRE, "width": "300 kHz", "t1": "5 ms"}


def shape(order):
    changes = {"bridge.endor": [LINE], "endor.baseline": [["10 MHz", "13 MHz"]]}
    result = example("endor", PULSES, changes | {"source.rf_hz.order": order})
    hertz = result["frequency_hz"]
    peak = (hertz[result["signal"].argmax()] - CENTRE) / (hertz[1] - hertz[0])
    shift, skew = line_shape(result, CENTRE)
    return order, f"{peak:+.0f}", f"{shift:+.2f}", f"{skew:.2f}"


def line():
    head = ("`order`", "shift of the peak, bins", "shift of the centroid, bins", "asymmetry")
    print_table(head, shape("random"), shape("sweep"))


def speed():
    nodes = started("endor")
    blocks = [heard(nodes, 2**16) for _ in range(PULSES // 2**16)]
    (seconds,) = best_seconds({"": lambda: list(map(nodes[-1].process, blocks))}).values()
    print(f"The estimator handles {PULSES / seconds / 1e6:.1f} million pulses a CPU-second.")


PARTS = (line, speed)
