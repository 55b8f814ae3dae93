"""The first-order kernel: its running sums, and the solves that turn them into estimates."""
