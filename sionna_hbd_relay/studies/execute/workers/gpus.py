"""Which GPUs the workers on this machine may take."""

import ctypes
import os
import sys
from pathlib import Path

from ..runner import gpu_numbers


def gpus_to_try() -> list[int] | None:
    """The numbers of the GPUs that the caller may use, or None if only a worker can tell.

    A worker inherits CUDA_VISIBLE_DEVICES, so it numbers the GPUs as the caller does.
    """
    if "tensorflow" in sys.modules:  # so the caller may have hidden some, or chosen the CPU
        return gpu_numbers()
    is_hidden = os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1")
    is_off = os.environ.get("HBD_RELAY_AS_GPU") == "0"
    return [] if is_hidden or is_off or not _has_driver() else None


def _has_driver() -> bool:
    """Whether NVIDIA's or AMD's driver is there. Without one, no worker need be waited for."""
    try:
        ctypes.CDLL("libcuda.so.1")
    except OSError:
        return Path("/dev/kfd").exists()
    return True
