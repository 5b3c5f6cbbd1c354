"""Running a task in a process that may not have loaded TensorFlow yet."""

import functools
import os
import runpy
import threading
import uuid
from collections.abc import Callable
from pathlib import Path

from ...versions import versions
from ..plan.startup import load_tensorflow
from .packing import unpack
from .task import Outcome, Task, ValuesByDraw

# Sionna's random generator is global, so a worker's threads take turns.
_ONE_TASK_AT_A_TIME = threading.Lock()

_LAUNCH = uuid.uuid4().hex  # since a process's number is used again, and on other machines too

# The files that import_file has run here. Workers on this machine run them too.
IMPORTED: list[Path] = []


def run_task(task: Task) -> Outcome:
    """Compute a task in this process. Its values depend on nothing but the task."""
    with _ONE_TASK_AT_A_TIME:
        evaluate = load_evaluator()
        from ...seeding import seeded, sionna_generator

        sionna_generator()  # on the caller's device, before a task moves to the CPU
        if task.relay is None:
            return Outcome(evaluate(task), versions(), this_process())
        task = task._replace(relay=unpack(task.relay))  # which may import modules that draw
        with seeded(task.signal_seeds[0]):
            return Outcome(evaluate(task), versions(), this_process())


def this_process() -> str:
    """A name that no other process has, not even a worker that replaces this one."""
    return f"{_LAUNCH}-{os.getpid()}"


def computes_on_gpu() -> bool:
    """Whether this process computes on a GPU. This loads TensorFlow."""
    load_evaluator()
    from ...kernels.devices import on_gpu

    return on_gpu()


def gpu_numbers() -> list[int]:
    """The GPUs that this process may compute on, by their places among all that it lists."""
    import tensorflow as tf

    from ...kernels.devices import on_gpu, usable_gpus

    listed = tf.config.list_physical_devices("GPU")
    return [listed.index(gpu) for gpu in usable_gpus()] if on_gpu() else []


def import_file(path: Path) -> None:
    """Run a user's file, which registers layers."""
    load_evaluator()
    runpy.run_path(str(path), run_name=path.stem)
    IMPORTED.append(path.resolve())


@functools.cache
def load_evaluator() -> Callable[[Task], list[ValuesByDraw]]:
    """Load TensorFlow and the code that computes tasks, and return :func:`evaluate`."""
    load_tensorflow()
    from .evaluate import evaluate

    return evaluate
