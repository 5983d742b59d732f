"""How the power flow's kernels are compiled."""

from typing import Any, TypeAlias

from numba import njit

Record: TypeAlias = Any
"""One element of a structured array, whose fields a kernel reads as attributes."""

# These kernels allocate nothing, so they do without numba's reference counts (`_nrt`).
kernel = njit(cache=True, nogil=True, error_model="numpy", _nrt=False)
