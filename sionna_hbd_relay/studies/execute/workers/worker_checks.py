"""Making sure that workers run the caller's version of a user's code.

A worker imports the user's modules afresh, so it sees neither what the caller has patched nor what
the caller imported before a file was edited. Pickling those modules by value would still miss an
import inside a function and a patched library, and it fails on many packages.
"""

import collections
from collections.abc import Callable, Iterator

from .... import checks
from ...plan.sizes import is_random
from ..agreement import values_agree
from ..runner import run_task, this_process
from ..task import Outcome, PendingTask, Task

Run = Callable[[Iterator[PendingTask]], Iterator[tuple[PendingTask, Outcome]]]

_FIRST_DRAWS = 32  # of a chunk, on which a worker is compared with the caller


def with_worker_checks(run: Run) -> Run:
    """Wrap an executor's ``run``, so that this process takes over where a worker's code differs."""

    def run_checked(pending_tasks: Iterator[PendingTask]) -> Iterator[tuple[PendingTask, Outcome]]:
        verdicts: dict[str, dict[str, bool]] = collections.defaultdict(dict)
        for pending, outcome in run(pending_tasks):
            task = pending.task
            yield pending, _right_outcome(task, outcome, verdicts[task.points[0]["scheme"]])

    return run_checked


def _right_outcome(task: Task, outcome: Outcome, verdicts: dict[str, bool]) -> Outcome:
    """Return a worker's ``outcome`` if that worker agrees with the caller, or else the caller's.

    Args:
        verdicts: By worker, whether its first outcome for the task's scheme was right.
    """
    if task.relay is None or outcome.process == this_process():
        return outcome
    if outcome.process in verdicts:
        return outcome if verdicts[outcome.process] else run_task(task)
    correction = _correction(task, outcome)
    if correction is not None and all(verdicts.values()):
        checks.warn(
            f"A worker gives other results for {task.points[0]['scheme']!r} than this process, so "
            "its chunks of that scheme are computed here. Either a module was edited or patched "
            "after it was imported, or the relay has a random generator of its own. To use the "
            "workers, save your changes and restart Python, and draw from Sionna's config.tf_rng."
        )
    verdicts[outcome.process] = correction is None
    return correction or outcome


def _correction(task: Task, outcome: Outcome) -> Outcome | None:
    """The caller's outcome of a task, or None if the worker's agrees with it."""
    (point,), (theirs,) = task.points, outcome.values  # a user's relay gets one power at a time
    if not is_random(point) and task.num_draws > _FIRST_DRAWS:
        (ours,) = run_task(task.part(0, _FIRST_DRAWS)).values
        if values_agree(point, {name: x[:_FIRST_DRAWS] for name, x in theirs.items()}, ours):
            return None
    # Bits, noise and a stage's random numbers are the same only in the same batch.
    whole = run_task(task)
    return None if values_agree(point, theirs, whole.values[0]) else whole
