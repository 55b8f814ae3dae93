"""Measurements of speed, memory and accuracy. Each fills its tables in the docs: see marks.py."""

import os
import sys
from pathlib import Path

# Every figure is for one thread. This must be said before numpy loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

# The tests' oracles and helpers serve here too.
sys.path.append(str(Path(__file__).parents[1] / "tests"))
