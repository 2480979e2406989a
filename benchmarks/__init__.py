"""Measurements of speed, memory and accuracy. Run one with `python -m benchmarks.NAME`."""

import os

# Every figure is for one thread. NumPy reads these when it is first imported.
for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")
