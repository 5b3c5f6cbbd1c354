"""Loading TensorFlow quietly, which a sweep puts off until it opens a relay or runs a task."""

import contextlib
import os
import sys
from collections.abc import Iterator

from ... import checks
from .shortage import is_out_of_memory


def load_tensorflow(gpu: int | None = None) -> None:
    """Load TensorFlow unless it is loaded, without its log and taking GPU memory only on demand.

    Args:
        gpu: Use only the GPU of this number, modulo the number of GPUs.
    """
    if "tensorflow" in sys.modules:
        return
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    os.environ.setdefault("TF_FORCE_GPU_ALLOW_GROWTH", "true")
    with _muted_stderr():
        import tensorflow as tf

        tf.get_logger().setLevel("ERROR")
        if gpu is not None and (gpus := tf.config.list_physical_devices("GPU")):
            tf.config.set_visible_devices(gpus[gpu % len(gpus)], "GPU")
        is_open = _open_devices()
    if not is_open:
        checks.warn("The GPU has too little free memory to be opened, so the CPU does the work.")


def _open_devices() -> bool:
    """Whether the visible devices could be opened. A GPU that is too full for that is hidden."""
    import tensorflow as tf

    try:
        tf.config.list_logical_devices()
    except Exception as error:  # an InternalError, or a RuntimeError from XLA's client
        if not is_out_of_memory(error):
            raise
        tf.config.set_visible_devices([], "GPU")
        return False
    return True


@contextlib.contextmanager
def _muted_stderr() -> Iterator[None]:
    """Some of TensorFlow's C++ writes to the descriptor before it reads its log level."""
    sys.stderr.flush()
    original = os.dup(2)
    try:
        with open(os.devnull, "w") as sink:
            os.dup2(sink.fileno(), 2)
        yield
    finally:
        os.dup2(original, 2)
        os.close(original)
