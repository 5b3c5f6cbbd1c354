"""A declared study."""

import collections
import contextlib
import functools
import hashlib
import itertools
import json
import math
import os
import tempfile
from collections.abc import Callable, Generator, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

from .. import checks
from ..channels.files.draws import open_channels
from ..channels.stored import StoredChannels
from ..compat.format_one import OldStudy
from ..results import statistics
from ..results.plot import save_cdf, save_plot
from ..results.table import Row, write_results
from ..settings import Point, system_of
from . import limits
from .executors import Workers, check_executor, open_executor
from .grid import essentials, expand, read_grid, warn_of_idle_settings
from .notes import notes_on
from .own_relays import OwnRelay, OwnRelays
from .progress import CDF_SHARES, PointProgress, is_unfinished, record, schedule
from .rows import Report
from .store import Span, Store, open_store, read_record
from .task import Block, Job, Task

_BAR = "{desc}: {percentage:3.0f}%|{bar}| {n_fmt}/{total_fmt} draws [{elapsed}, {remaining} left]"

# Tracing takes seconds, so a point runs this many chunks eagerly before it gets a graph.
_EAGER_CHUNKS = 4

# On a GPU, which waits for each eager op, all batches get one if their system has this many.
_GPU_GRAPH_BATCHES = 4


class Sweep:
    """SE or BER over a grid of settings, all checked here, before any work.

    A point's numbers depend only on its own settings, the seed and its number of draws.

    Args:
        kind: "se" or "ber".
        num_channels: Draws per point: 1000, or all of a file's. For BER it is the most.
        seed: With the settings it fixes every number; Sionna's ``config.seed`` plays no part.
        target_errors: A simulated BER point stops after the chunk that brings this many bit
            errors, of which no draw counts for more than 2 %. None runs all draws.
        precision: "single" or "double".
        channels: Your own: files as for :func:`load_channels`, an array, or a function from
            batch_size to [batch_size, N_R, 2·K·N_U].
        axes, variable: As for :func:`load_channels`.
        relays: Your own, by the names that ``scheme`` uses. Each is a :class:`TwoWayRelay`, the
            path of a saved one, or a function from a dict of the point's settings to one.
        outage_rate: Add the share of users whose SE is below this, in bit/s/Hz.
        baseline: One of the schemes. Each point then also reports its gain over that scheme on
            the same draws, with an interval.
        settings: One value or a list for any flag of ``hbd-relay se`` or ``hbd-relay ber``, with
            underscores, such as ``scheme=["hpr", "aligned"]``.

    Attributes:
        notes: What a reader of the results should know, such as how a file was read.

    >>> rows = Sweep("se", scheme=["hpr", "bound"], num_pairs=1, num_channels=8).run(progress=False)
    >>> rows[0]["se"] < rows[1]["se"]
    True
    """

    def __init__(
        self,
        kind: str = "se",
        *,
        num_channels: int | None = None,
        seed: int = 0,
        target_errors: int | None = 1000,
        precision: str = "single",
        channels: Any = None,
        axes: str | None = None,
        variable: str | None = None,
        relays: Mapping[str, OwnRelay] | None = None,
        outage_rate: float | None = None,
        baseline: str | None = None,
        **settings: Any,
    ) -> None:
        self._kind = checks.choice("kind", kind, ("se", "ber"))
        self._seed = checks.integer("seed", seed, 0)
        self._precision = checks.choice("precision", precision, ("single", "double"))
        stops = kind == "ber" and target_errors is not None
        self._target_errors = checks.integer("target_errors", target_errors) if stops else None
        if outage_rate is not None:
            outage_rate = checks.number("outage_rate", outage_rate, 0, math.inf, "()")
        self._outage_rate, self._relays = outage_rate, OwnRelays(relays, settings)
        if relays and settings.get("scheme") is None:
            settings["scheme"] = list(self._relays)
        grid = read_grid(kind, settings, list(self._relays))
        if unused := [name for name in self._relays if name not in grid["scheme"]]:
            raise ValueError(f"relays has {unused[0]!r}, but scheme does not: add it there.")
        allow_wide = any([*grid["user_beams"], *grid["stream_selection"], *self._relays])
        self._own = _own_channels(channels, axes, variable, self._seed, allow_wide)
        if self._own is not None:
            num_channels = self._own.count(num_channels)
        self._num_channels = checks.integer(
            "num_channels", 1000 if num_channels is None else num_channels
        )
        if self._own is not None:
            grid.update(self._own.settings(grid, settings))
            settings["num_user_ant"] = grid["num_user_ant"]  # so that a relay must fit it
        self._points = expand(grid, self._relays.adjust)
        chunks = sum(-(-self._num_channels // limits.chunk_size(p)) for p in self._points)
        limits.check_chunks(chunks, self._num_channels)
        warn_of_idle_settings(grid, self._points)
        self._report = Report(self._points, outage_rate, baseline)
        self.notes = notes_on(self._points, self._own, self._num_channels)

    def run(
        self,
        out: str | os.PathLike[str] | None = None,
        *,
        workers: Workers = None,
        scheduler: str | None = None,
        progress: bool = True,
    ) -> list[Row]:
        """Compute what is missing, and return the rows of results.csv as dicts.

        Args:
            out: The folder for chunks, results and plots. What it holds already, from this sweep
                or any other, is not computed again. With None, nothing is kept.
            workers: Compute in this many processes on this machine. "auto" takes as many as pay,
                or one for each GPU, as the command does. By default all runs in this process.
            scheduler: Or use the Dask scheduler at this address.
            progress: Show a progress bar.
        """
        if out is not None:
            return dict(self.run_several({Path(out): self}, workers, scheduler, progress))[
                Path(out)
            ]
        check_executor(workers, scheduler)
        with tempfile.TemporaryDirectory() as scratch, open_store(Path(scratch)) as store:
            (states,) = self._compute([(self, store, "sweep")], workers, scheduler, progress)
            return self._report.rows(states, self._origin)

    @staticmethod
    def run_several(
        sweeps: Mapping[Path, "Sweep"],
        workers: Workers = None,
        scheduler: str | None = None,
        progress: bool = True,
        fresh: bool = False,
    ) -> Iterator[tuple[Path, list[Row]]]:
        """Run sweeps in their folders on the same workers, and yield each folder with its rows.

        Every folder is checked before any work. The other arguments are those of :meth:`run`.
        """
        check_executor(workers, scheduler)
        for folder in sweeps:
            read_record(folder)
        with contextlib.ExitStack() as stack:
            studies = [
                (sweep, stack.enter_context(open_store(folder)), folder.name)
                for folder, sweep in sweeps.items()
            ]
            computed = Sweep._compute(studies, workers, scheduler, progress)
            stack.callback(computed.close)
            for (sweep, store, _), states in zip(studies, computed, strict=True):
                yield store.folder, sweep._write(store, states)

    def _write(self, store: Store, states: list[PointProgress]) -> list[Row]:
        rows = self._report.rows(states, self._origin)
        store.make_way_for({s.id: row["num_channels"] for s, row in zip(states, rows, strict=True)})
        write_results(store.folder, rows)
        save_plot(store.folder, rows)
        save_cdf(store.folder, rows, [state.cdf for state in states], CDF_SHARES)
        return rows

    @staticmethod
    def _compute(
        studies: list[tuple["Sweep", Store, str]],
        workers: Workers,
        scheduler: str | None,
        progress: bool,
    ) -> Generator[list[PointProgress], None, None]:
        """Each sweep's finished points in turn, while workers go on with the next sweeps."""
        opened = [(sweep, sweep._open_points(store), label) for sweep, store, label in studies]
        seconds = sum(state.seconds_left for _, states, _ in opened for state in states)
        with open_executor(workers, scheduler, seconds) as executor:
            jobs = (sweep._jobs(states, executor.on_gpu) for sweep, states, _ in opened)
            outcomes = executor.run(itertools.chain.from_iterable(jobs))
            for sweep, states, label in opened:
                with tqdm(
                    desc=label,
                    total=sweep._num_channels * len(states),
                    initial=sum(state.settled for state in states),
                    bar_format=_BAR,
                    smoothing=0,
                    disable=not progress,
                ) as bar:
                    left = bar.total - sum(state.settled for state in states)
                    while left:
                        job, outcome = next(outcomes)
                        settled = job.record(outcome)
                        if job.owner is states:
                            left -= settled
                            bar.update(settled)
                yield states

    def _jobs(self, states: list[PointProgress], on_gpu: Callable[[], bool]) -> Iterator[Job]:
        if all(state.result is not None for state in states):
            return  # without loading TensorFlow to look for a GPU
        gpu = on_gpu()
        levels = collections.Counter(tuple(system_of(p).values()) for p in self._points)

        def most_draws(point: Point) -> int:
            joins = gpu and self._relays.of(point) is None
            return limits.most_draws_on_gpu(point) if joins else 0

        for spans, group in schedule(states, self._most_together, most_draws):
            point, task = group[0].point, self._task(spans, group)
            if gpu and task.relay is None:
                work = levels[tuple(system_of(point).values())] * self._num_channels
                repeats = work >= _GPU_GRAPH_BATCHES * len(group) * task.num_draws
                task = task._replace(as_graph=repeats)
            is_wanted = functools.partial(is_unfinished, group)
            yield Job(task, states, is_wanted, functools.partial(record, spans, group))

    def _open_points(self, store: Store) -> list[PointProgress]:
        old = OldStudy(store, self._seed, self._precision, self._own)
        described, states = {}, []
        for point, relay in zip(self._points, self._relays.fingerprints(self._points), strict=True):
            own = self._own and self._own.for_pairs(point["num_pairs"])
            description = {**essentials(point), "seed": self._seed, "precision": self._precision}
            description |= {"channels": own and own.identity(), "relay": relay}
            digest = hashlib.sha256(json.dumps(description, sort_keys=True).encode())
            point_id = digest.hexdigest()[:16]
            described[point_id] = description
            tally = statistics.Tally(self._target_errors, self._outage_rate)
            tag_of = (lambda start, stop: "") if own is None else own.tag
            make = old.progress_type(point)
            states.append(make(point, point_id, store, tally, self._num_channels, tag_of))
        store.note_points(described)
        for state in states:
            state.count_stored()
        return states

    def _most_together(self, point: Point, span: Span) -> int:
        """How many powers one task takes: many where they share work, few where each is slow.

        A user's own code may count on the batch axes that the docs name, so it gets no others.
        """
        if limits.is_random(point) or self._relays.of(point) is not None:
            return 1
        return limits.most_levels(point, span.stop - span.start)

    def _task(self, spans: list[Span], group: list[PointProgress]) -> Task:
        point, start = group[0].point, spans[0].start
        seeds = [group[0].seeds(self._seed, span) for span in spans]
        signal_seed = seeds[0][1]  # only chunks that draw no signals are joined
        channels: list[Block] | NDArray[np.complex128]
        channels = [block for blocks, _ in seeds for block in blocks]
        if self._own is not None:
            channels = self._own.for_pairs(point["num_pairs"]).read(start, spans[-1].stop)
        relay = self._relays.of(point)  # whose code may need values, which a graph does not have
        as_graph = relay is None and limits.is_random(point)
        as_graph &= start >= _EAGER_CHUNKS * limits.chunk_size(point)
        points = [state.point for state in group]
        return Task(points, channels, signal_seed, self._precision, relay, as_graph)

    def _origin(self, point: Point) -> Row:
        relay = self._relays.of(point)  # which keeps its own precision
        return {
            "channels": self._own and self._own.name,
            "precision": self._precision if relay is None else str(relay.precision),
            "seed": self._seed,
        }


def _own_channels(
    channels: Any, axes: str | None, variable: str | None, seed: int, allow_wide: bool
) -> StoredChannels | None:
    if channels is not None and not callable(channels):
        return open_channels(channels, axes, variable, seed, allow_wide)
    if axes or variable:
        raise ValueError("axes and variable describe a file: give it with channels.")
    if channels is None:
        return None
    from ..channels.function import ChannelFunction

    return ChannelFunction(channels, seed)
