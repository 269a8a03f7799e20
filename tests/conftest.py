import os

# Before numpy loads: tests run side by side, and BLAS threads would only contend.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
