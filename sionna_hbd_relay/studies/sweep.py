"""A declared study."""

import hashlib
import json
import math
import os
import tempfile
from collections.abc import Iterator, Mapping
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
from ..results.columns import result_columns, with_energy
from ..results.plot import save_cdf, save_plot
from ..results.table import Row, write_results
from ..settings import Point
from . import limits
from .executors import Executor, check_executor, open_executor
from .grid import essentials, expand, read_grid, warn_of_idle_settings
from .notes import notes_on
from .own_relays import OwnRelay, OwnRelays
from .progress import CDF_SHARES, PointProgress, schedule
from .store import Span, Store, open_store, read_record
from .task import Block, Task

_BAR = "{desc}: {percentage:3.0f}%|{bar}| {n_fmt}/{total_fmt} draws [{elapsed}, {remaining} left]"

# Tracing takes seconds, so a point runs this many chunks eagerly before it gets a graph.
_EAGER_CHUNKS = 4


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
        self.notes = notes_on(self._points, self._own, self._num_channels)

    def run(
        self,
        out: str | os.PathLike[str] | None = None,
        *,
        workers: int | None = None,
        scheduler: str | None = None,
        progress: bool = True,
    ) -> list[Row]:
        """Compute what is missing, and return the rows of results.csv as dicts.

        Args:
            out: The folder for chunks, results and plots. What it holds already, from this sweep
                or any other, is not computed again. With None, nothing is kept.
            workers: Start a local Dask cluster of this many processes.
            scheduler: Or use the Dask scheduler at this address.
            progress: Show a progress bar.
        """
        if out is not None:
            return dict(self.run_several({Path(out): self}, workers, scheduler, progress))[
                Path(out)
            ]
        check_executor(workers, scheduler)
        with (
            tempfile.TemporaryDirectory() as scratch,
            open_store(Path(scratch)) as store,
            open_executor(workers, scheduler) as executor,
        ):
            return self._rows(self._compute(store, executor, "sweep" if progress else None))

    @staticmethod
    def run_several(
        sweeps: Mapping[Path, "Sweep"],
        workers: int | None = None,
        scheduler: str | None = None,
        progress: bool = True,
    ) -> Iterator[tuple[Path, list[Row]]]:
        """Run sweeps in their folders on one cluster, and yield each folder with its rows.

        Every folder is checked before any work. The other arguments are those of :meth:`run`.
        """
        check_executor(workers, scheduler)
        for folder in sweeps:
            read_record(folder)
        with open_executor(workers, scheduler) as executor:
            for folder, sweep in sweeps.items():
                yield folder, sweep._run_in(folder, executor, progress)

    def _run_in(self, folder: Path, executor: Executor, progress: bool) -> list[Row]:
        with open_store(folder) as store:
            states = self._compute(store, executor, folder.name if progress else None)
            rows = self._rows(states)
            store.make_way_for(
                {s.id: row["num_channels"] for s, row in zip(states, rows, strict=True)}
            )
            write_results(folder, rows)
            save_plot(folder, rows)
            save_cdf(folder, rows, [state.cdf for state in states], CDF_SHARES)
        return rows

    def _compute(self, store: Store, executor: Executor, label: str | None) -> list[PointProgress]:
        states = self._open_points(store)
        for state in states:
            state.count_stored()
        with tqdm(
            desc=label,
            total=self._num_channels * len(states),
            initial=sum(state.settled for state in states),
            bar_format=_BAR,
            smoothing=0,
            disable=label is None,
        ) as bar:
            jobs = ((job, self._task(*job)) for job in schedule(states, self._most_together))
            for (span, group), outcome in executor(jobs):
                store.note_versions(outcome.versions)
                for state, values in zip(group, outcome.values, strict=True):
                    before = state.settled
                    store.save(state.id, span, values)
                    state.count_stored()
                    bar.update(state.settled - before)
        return states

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
        return states

    def _most_together(self, point: Point, span: Span) -> int:
        """How many powers one task takes: many where they share work, few where each is slow.

        A user's own code may count on the batch axes that the docs name, so it gets no others.
        """
        if limits.is_random(point) or self._relays.of(point) is not None:
            return 1
        return limits.most_levels(point, span.stop - span.start)

    def _task(self, span: Span, group: list[PointProgress]) -> Task:
        point = group[0].point
        channels: list[Block] | NDArray[np.complex128]
        channels, signal_seed = group[0].seeds(self._seed, span)
        if self._own is not None:
            channels = self._own.for_pairs(point["num_pairs"]).read(span.start, span.stop)
        relay = self._relays.of(point)  # whose code may need values, which a graph does not have
        as_graph = relay is None and span.start >= _EAGER_CHUNKS * limits.chunk_size(point)
        points = [state.point for state in group]
        return Task(points, channels, signal_seed, self._precision, relay, as_graph)

    def _precision_at(self, point: Point) -> str:
        """A user's relay keeps its own."""
        relay = self._relays.of(point)
        return self._precision if relay is None else str(relay.precision)

    def _rows(self, states: list[PointProgress]) -> list[Row]:
        columns = result_columns(self._points, self._outage_rate is not None)
        return [
            {
                **state.point,
                "channels": self._own and self._own.name,
                "precision": self._precision_at(state.point),
                "seed": self._seed,
                "num_channels": None,
                **dict.fromkeys(columns),
                **({} if self._outage_rate is None else {"outage_rate": self._outage_rate}),
                **with_energy(state.point, state.result or {}),
            }
            for state in states
        ]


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
