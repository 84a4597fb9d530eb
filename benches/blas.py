"""Has OpenBLAS use the processor's widest kernels, so that the peers run at their best. Import it before NumPy.

An environment may pin narrower ones, and an old OpenBLAS that does not know a new processor falls back to SSE.
"""

import os
from pathlib import Path

FLAGS = set(Path("/proc/cpuinfo").read_text().split())

for flag, kernels in ("avx2", "Haswell"), ("avx512f", "SkylakeX"):
    if flag in FLAGS:
        os.environ["OPENBLAS_CORETYPE"] = kernels
        os.environ.pop("OPENBLAS_L2_SIZE", None)
