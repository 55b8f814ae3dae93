"""How much Wiener kernels of higher order improve the held-out fit of the Silverbox."""

from benchmarks.tools import print_table, shared_data
from nonlinear_support import held_out_fits


def main():
    cases = [(40650, 16), (40650, 32), (40650, 48), (40650, 64), (0, 32)]
    rows = [
        (start, memory, *(f"{fit:.2f}" for fit in held_out_fits(shared_data(), memory, start)))
        for start, memory in cases
    ]
    print_table(("from sample", "memory", "order 1, %", "orders 1-2, %", "orders 1-3, %"), *rows)
