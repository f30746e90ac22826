"""Speed and memory. Run `python -m benchmarks` in the root of the checkout."""

import os

# One BLAS thread a process, for the baselines too. It must be set before NumPy loads.
for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_name] = "1"
