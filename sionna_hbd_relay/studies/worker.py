"""Running a task in a process that may not have loaded TensorFlow yet."""

import contextlib
import functools
import os
import sys
import threading
from collections.abc import Callable, Iterator

from ..versions import versions
from .task import Outcome, Task, Values

# Sionna's random generator is global, so a worker's threads take turns.
_TURN = threading.Lock()


def run_task(task: Task) -> Outcome:
    """Its values depend on nothing but the task."""
    with _TURN:
        return Outcome(load_evaluator()(task), versions())


@functools.cache
def load_evaluator() -> Callable[[Task], list[Values]]:
    """Loads TensorFlow, if nothing has yet, without its start-up chatter."""
    fresh = "tensorflow" not in sys.modules
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    with _muted_stderr() if fresh else contextlib.nullcontext():
        import tensorflow as tf

        from .evaluate import evaluate

        if fresh:
            tf.get_logger().setLevel("ERROR")
            tf.config.list_logical_devices()
    return evaluate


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
