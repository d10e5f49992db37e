import os

# Tests and benchmarks run side by side, where spinning BLAS threads would only take cores from each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
