"""A declared study."""

import collections
import hashlib
import json
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from tqdm import tqdm

from .. import checks
from ..channels.file import ChannelFile
from ..names import ANOMAX_SCHEMES
from ..results.plot import save_plot
from ..results.statistics import BER_COLUMNS, SE_COLUMNS, summarize
from ..results.table import Row, write_results
from ..settings import CHANNEL, Point, system_of, was_wrong_in_0_1
from . import limits
from .executors import Executor, Key, check_executor, open_executor
from .grid import expand, read_grid
from .progress import GroupProgress
from .store import Store, check_folder, open_store
from .task import Task

_BAR = "{desc}: {percentage:3.0f}%|{bar}| {n_fmt}/{total_fmt} draws [{elapsed}, {remaining} left]"


class Sweep:
    """SE or BER over a grid of settings, all checked here, before any work.

    Args:
        kind: "se" or "ber".
        num_channels: Draws a point: 1000, or all of a file's. For BER it is the most.
        seed: With the settings it fixes every number; Sionna's ``config.seed`` plays no part.
        target_errors: A BER point stops after the chunk that brings this many bit errors. None
            runs all draws.
        precision: "single" or "double".
        channels, axes, variable: A file of channels, as for :func:`load_channels`.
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
        channels: str | os.PathLike[str] | None = None,
        axes: str | None = None,
        variable: str | None = None,
        **settings: Any,
    ) -> None:
        self._kind = checks.choice("kind", kind, ("se", "ber"))
        self._seed = checks.integer("seed", seed, 0)
        self._precision = checks.choice("precision", precision, ("single", "double"))
        stops = kind == "ber" and target_errors is not None
        self._target_errors = checks.integer("target_errors", target_errors) if stops else None
        grid = read_grid(kind, settings)
        if channels is None and (axes or variable):
            raise ValueError("axes and variable describe a file: give it with channels.")
        self._file = None if channels is None else ChannelFile(channels, axes, variable)
        if num_channels is None:
            num_channels = 1000 if self._file is None else self._file.shape[0]
        self._num_channels = checks.integer("num_channels", num_channels)
        if self._file is not None:
            grid.update(self._file.settings(grid, settings, self._num_channels))
        self._points = expand(grid)
        self._groups = self._grouped()
        self._chunk_sizes = self._sized()
        self.notes = _notes(self._points)
        fingerprint = None
        if self._file is not None:
            fingerprint, gain_db = self._file.scan()
            self.notes.insert(0, self._file.describe())
            if abs(gain_db) > 30 and self._points[0]["p_user_dbm"] is None:
                self.notes.append(
                    f"The channels' mean gain is {gain_db:.0f} dB, and an SNR is the transmit "
                    "power over the noise. For physical units, give p_user_dbm and noise_dbm."
                )
        self._study = {
            "kind": kind,
            "settings": grid,
            "num_channels": self._num_channels,
            "seed": self._seed,
            "target_errors": self._target_errors,
            "precision": precision,
            "channels_sha256": fingerprint,
        }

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
            out: The folder for chunks, results and plots. A run that was interrupted goes on
                from there. With None, nothing is kept.
            workers: Start a local Dask cluster of this many processes.
            scheduler: Or use the Dask scheduler at this address.
            progress: Show a progress bar.
        """
        if out is None:
            check_executor(workers, scheduler)
            with (
                tempfile.TemporaryDirectory() as scratch,
                open_executor(workers, scheduler) as executor,
            ):
                return self._run(Path(scratch), executor, progress, "sweep")
        return dict(run_sweeps({Path(out): self}, workers, scheduler, progress))[Path(out)]

    def _run(self, folder: Path, executor: Executor, progress: bool, name: str) -> list[Row]:
        with open_store(folder, self._study, self._chunk_sizes) as store:
            firsts = [self._points[group[0]] for group in self._groups]
            store.set_aside({i for i, point in enumerate(firsts) if was_wrong_in_0_1(point)})
            states = [
                GroupProgress(len(group), self._num_channels, size, self._target_errors)
                for group, size in zip(self._groups, store.chunk_sizes, strict=True)
            ]
            for index, state in enumerate(states):
                for chunk in range(state.num_chunks):
                    if state.finished or (tallies := store.load(index, chunk)) is None:
                        break
                    state.add(chunk, tallies)
            with tqdm(
                desc=name,
                total=self._num_channels * len(self._points),
                initial=sum(state.settled for state in states),
                bar_format=_BAR,
                smoothing=0,
                disable=not progress,
            ) as bar:
                for (index, chunk), tallies in executor(self._tasks(states, store, bar)):
                    store.save(index, chunk, tallies)
                    bar.update(states[index].add(chunk, tallies))
            rows = self._rows(states)
            write_results(folder, rows)
            save_plot(folder, rows)
        return rows

    def _tasks(
        self, states: list[GroupProgress], store: Store, bar: Any
    ) -> Iterator[tuple[Key, Task]]:
        counts = collections.Counter(map(_system, self._points))
        for index, (group, state) in enumerate(zip(self._groups, states, strict=True)):
            points = [self._points[i] for i in group]
            uses = counts[_system(points[0])] * state.num_chunks
            for chunk in range(state.num_merged, state.num_chunks):
                if state.finished:
                    break
                if (tallies := store.load(index, chunk)) is not None:  # finished out of order
                    bar.update(state.add(chunk, tallies))
                    continue
                start, stop = state.span(chunk)
                seeds = (_seed(self._seed, use, _channel(points[0]), chunk) for use in range(2))
                h = None if self._file is None else self._file.read(start, stop)
                yield (
                    (index, chunk),
                    Task(points, stop - start, next(seeds), next(seeds), self._precision, uses, h),
                )

    def _grouped(self) -> list[list[int]]:
        """Points that one task computes together. BER points stop one by one, so stand alone."""
        systems = collections.defaultdict(list)
        for index, point in enumerate(self._points):
            systems[_system(point)].append(index)
        groups = []
        for indices in systems.values():
            alone = self._kind == "ber" or self._points[indices[0]]["scheme"] == "optimized"
            groups += [[index] for index in indices] if alone else [indices]
        return groups

    def _sized(self) -> list[int]:
        """Each group's chunk size. Groups that share a channel share it, and so their draws."""
        firsts = [self._points[group[0]] for group in self._groups]
        sizes: dict[Any, int] = {}
        for point in firsts:
            size = limits.chunk_size(self._kind, point)
            sizes[_channel(point)] = min(size, sizes.get(_channel(point), size))
        chosen = [sizes[_channel(point)] for point in firsts]
        limits.check_chunks(
            sum(-(-self._num_channels // size) for size in chosen), self._num_channels
        )
        return chosen

    def _rows(self, states: list[GroupProgress]) -> list[Row]:
        columns = SE_COLUMNS + (BER_COLUMNS if self._kind == "ber" else ())
        rows: list[Row] = [{} for _ in self._points]
        for group, state in zip(self._groups, states, strict=True):
            for index, tally in zip(group, state.tallies, strict=True):
                rows[index] = {
                    **self._points[index],
                    "channels": None if self._file is None else self._file.name,
                    "precision": self._precision,
                    "seed": self._seed,
                    "num_channels": tally["se"].size,
                    **dict.fromkeys(columns),
                    **summarize(tally),
                }
        return rows


def run_sweeps(
    sweeps: dict[Path, Sweep], workers: int | None, scheduler: str | None, progress: bool = True
) -> Iterator[tuple[Path, list[Row]]]:
    """Run sweeps in their folders on one cluster, after checking every folder."""
    check_executor(workers, scheduler)
    for folder, sweep in sweeps.items():
        check_folder(folder, sweep._study)
    with open_executor(workers, scheduler) as executor:
        for out, sweep in sweeps.items():
            yield out, sweep._run(out, executor, progress, out.name)


def _system(point: Point) -> tuple[Any, ...]:
    return tuple(system_of(point).values())


def _channel(point: Point) -> tuple[Any, ...]:
    return tuple(point[name] for name in CHANNEL)


def _seed(*parts: Any) -> int:
    return int.from_bytes(hashlib.sha256(json.dumps(parts).encode()).digest()[:7], "big")


def _notes(points: list[Point]) -> list[str]:
    causes = (
        checks.error_floor(
            p["num_streams"], p["power_allocation"], p["objective"], p["scheme"] in ANOMAX_SCHEMES
        )
        for p in points
        if "num_symbols" in p
    )
    return [cause for cause in dict.fromkeys(causes) if cause]
