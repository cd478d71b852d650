"""The command ``python -m benchmarks``."""

import os
import sys

# Before NumPy loads. One thread makes times comparable; the suite "threads" measures more.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from .command import main

sys.exit(main())
