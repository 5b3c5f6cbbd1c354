"""Telling a shortage of memory from other errors, since few of its forms have a type."""

import re

# The libraries allocate outside TensorFlow's pool, and their failures arrive as InternalError.
_FORMS = (
    r"resource_?exhausted",  # TensorFlow's allocator, and XLA's
    r"out.of.memory",  # the CUDA driver, also while it creates a context
    r"Dst tensor is not initialized",  # a copy to a full GPU
    r"ALLOC_FAILED|failed to allocate",  # the status of any CUDA library, or its workspace
    r"(no|failed to initialize) blas(lt)? support|create cublas",  # no room for cuBLAS's handle
    r"cuSolverDN call failed with status ?= ?2\b",  # which is CUSOLVER_STATUS_ALLOC_FAILED
    r"failed to (create|make) cuFFT.* plan",  # a plan takes its workspace as it is made
)


def is_out_of_memory(error: Exception) -> bool:
    """Whether an error of TensorFlow's means that a smaller batch or another device may succeed."""
    return bool(re.search("|".join(_FORMS), f"{type(error).__name__}: {error}", re.IGNORECASE))
