"""Computing a few stored draws again, to see whether today's code gives the same numbers."""

import numpy as np
from numpy.typing import NDArray

from ...settings import Point
from ..execute.agreement import by_draw, is_rounding, lacks_mark, relative_changes, values_agree
from ..execute.runner import run_task
from ..execute.task import ValuesByDraw, joined
from ..plan import sizes
from ..plan.seeds import seed_of
from .folder import Chunk
from .progress import PointProgress, make_task

_LEAST_DRAWS, _MOST_DRAWS = 16, 64  # in between, an eighth of those that are stored
_MOST_CHUNKS = 16  # that they are picked from
_MOST_SLOW_SEEDS = 2  # of channels with rays, which take longer to draw than most relays to design


def spot_check(progress: PointProgress) -> bool | None:
    """Whether a point's stored results hold; None if none of them is on today's channels."""
    point, chunks = progress.point, _load_some_chunks(progress)
    rng = np.random.default_rng(seed_of(progress.id))
    if not chunks:
        return None
    if sizes.is_random(point):  # its bits and noise are drawn for a whole chunk at once
        suspect = max(chunks, key=lambda chunk: (chunk.stop - chunk.start, rng.random()))
    else:
        owners = [chunk for chunk in chunks for _ in range(chunk.start, chunk.stop)]
        draws = [i for chunk in chunks for i in range(chunk.start, chunk.stop)]
        stored = joined(list(chunks.values()))
        picked = _pick_draws(point, stored, rng)
        found = compute_again(progress, [Chunk(draws[i], draws[i] + 1) for i in picked])
        if lacks_mark(set[str]().union(*chunks.values()), found):
            return False
        changes = relative_changes({name: x[picked] for name, x in stored.items()}, found)
        if is_rounding(point, changes):
            return True
        # A stage that draws random numbers gives the same values only in the same batch.
        suspect = owners[picked[changes.argmax()]]
        if suspect.stop - suspect.start > sizes.chunk_size(point):
            return False
    return values_agree(point, chunks[suspect], compute_again(progress, [suspect]))


def compute_again(progress: PointProgress, chunks: list[Chunk]) -> ValuesByDraw:
    """Compute some of a point's draws in this process, as one chunk, without storing them."""
    task = make_task(chunks, [progress])
    return run_task(task._replace(signal_seeds=task.signal_seeds[:1])).values[0]


def _load_some_chunks(progress: PointProgress) -> dict[Chunk, ValuesByDraw]:
    """Read a few of the point's chunks on today's channels, spread evenly over its draws.

    Only chunks with today's tags are taken, since a single draw of another cannot be repeated.
    """
    folder = progress.folder
    chunks = sorted(
        chunk
        for chunk in folder.chunks[progress.id]
        if chunk.start < progress.plan.num_channels
        and chunk == progress.tagged_chunk(chunk.start, chunk.stop)
    )
    step = max(1, -(-len(chunks) // _MOST_CHUNKS))
    return {chunk: x for chunk in chunks[::step] if (x := folder.load(progress.id, chunk))}


def _pick_draws(point: Point, stored: ValuesByDraw, rng: np.random.Generator) -> NDArray[np.intp]:
    """Pick the best and the worst draws, where special cases tend to act, and some at random."""
    se = by_draw(stored.get("se_user", stored.get("se", np.zeros((1, 1)))))
    count = min(max(len(se) // 8, _LEAST_DRAWS), _MOST_DRAWS, sizes.chunk_size(point))
    if sizes.has_slow_channels(point):
        se = se[: _MOST_SLOW_SEEDS * sizes.draws_per_seed(point)]
    extremes = [se.sum(1).argmin(), se.sum(1).argmax(), se.min(1).argmin(), se.max(1).argmax()]
    return np.sort(list(dict.fromkeys([*extremes, *rng.permutation(len(se))]))[:count])
