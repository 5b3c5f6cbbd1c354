"""Running a task on its device, in batches that the memory there can hold."""

import json
import math
import time
from collections.abc import Callable

import tensorflow as tf

from ... import checks
from ...kernels.devices import on_gpu
from ...settings import system_of
from ..plan import sizes
from ..plan.shortage import is_out_of_memory
from .task import Task, ValuesByDraw, joined

Compute = Callable[[Task], list[ValuesByDraw]]

# By system and device: the draws times levels that did not fit, and until when that is believed.
_TOO_LARGE: dict[str, tuple[int, float]] = {}

# Another program may soon free the memory, but TensorFlow waits 10 s before each failure.
_SHORTAGE_SECONDS = 120


def in_batches(run: Compute, task: Task) -> list[ValuesByDraw]:
    """Call ``run(task)``, and halve the task as often as memory runs out. The draws stay the same.

    Bits and noise are drawn for a whole chunk, and a user's relay may draw some, so such a chunk
    cannot be divided. If it does not fit into a GPU, it runs on the CPU.
    """
    task = task._replace(may_use_gpu=task.may_use_gpu and on_gpu())
    point, size = task.points[0], len(task.points) * task.num_draws
    if task.num_chunks > 1 and not task.may_use_gpu:
        return _in_halves(run, task)  # it was joined for a GPU, and might get this process killed
    is_divisible = task.num_chunks > 1 or (
        size > 1 and not sizes.is_random(point) and task.relay is None
    )
    key = json.dumps([system_of(point), task.precision, task.may_use_gpu])
    too_large, until = _TOO_LARGE.get(key, (math.inf, 0))
    has_fallback = is_divisible or task.may_use_gpu
    if size < too_large or time.monotonic() > until or not has_fallback:
        try:
            return _on_its_device(run, task)
        except tf.errors.OpError as error:  # whose tensors are freed on leaving this block
            if not is_out_of_memory(error):
                raise
            if not has_fallback:
                raise OSError(
                    "A chunk does not fit into memory: free some, or use fewer workers"
                ) from None
            _TOO_LARGE[key] = size, time.monotonic() + _SHORTAGE_SECONDS
    if is_divisible:
        return _in_halves(run, task)
    checks.warn("A chunk that cannot be divided ran out of GPU memory, so it runs on the CPU.")
    return in_batches(run, task._replace(may_use_gpu=False))


def _on_its_device(run: Compute, task: Task) -> list[ValuesByDraw]:
    if task.may_use_gpu or not tf.config.get_visible_devices("GPU"):
        return run(task)
    with tf.device("/CPU:0"):
        return run(task)


def _in_halves(run: Compute, task: Task) -> list[ValuesByDraw]:
    """Compute each half of the chunks by itself, or else of the draws, or else each level."""
    if task.num_draws == 1:
        return [in_batches(run, task._replace(points=[point]))[0] for point in task.points]
    part, count = (
        (task.chunks, task.num_chunks) if task.num_chunks > 1 else (task.part, task.num_draws)
    )
    first, second = (
        in_batches(run, part(*ends)) for ends in ((0, count // 2), (count // 2, count))
    )
    return [joined(halves) for halves in zip(first, second, strict=True)]
