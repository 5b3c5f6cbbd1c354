"""A declared study."""

import contextlib
import functools
import inspect
import math
import os
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from .. import checks
from ..channels.files.draws import open_channels
from ..channels.files.table import paths_of
from ..channels.stored import StoredChannels
from ..results.plot import save_cdf, save_plot
from ..results.table import Row
from ..settings import SETTINGS
from .execute.workers.executors import Workers, check_executor
from .plan import sizes
from .plan.energy import check_energy
from .plan.file_stamps import FileStamps
from .plan.grid import check_settings_apply, expand, read_grid, warn_of_idle_settings
from .plan.own_relays import OwnRelay, OwnRelays, with_saved_relays
from .plan.sweep_plan import SweepPlan
from .report import RowBuilder, notes_on
from .scheduling import SweepProgress, compute_missing
from .store.opening import open_folder, read_record
from .store.progress import CDF_SHARES
from .store.table import write_table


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
        relays: Your own, by the names that ``scheme`` uses. Each is a :class:`Relay`, the
            path of a saved one, or a function from a dict of the point's settings to one.
            ``adc_bits``, ``backoff_db`` and ``phase_bits`` go on it unless it has that part. Its
            other options reach only a function that uses them; a warning names any that do not.
        outage_rate: Add the share of users whose SE is below this, in bit/s/Hz.
        baseline: One of the schemes. Each point then also reports its gain over that scheme on
            the same draws, with an interval.
        settings: The arguments from ``scheme`` on are the flags of ``hbd-relay se`` and
            ``hbd-relay ber``, whose ``--help`` explains them. Each takes one value or a list, such
            as ``scheme=["hpr", "aligned"]``. Give only those that you need, since some belong to
            one ``kind`` alone, and your own channels and relays decide others. If no power is
            given, "se" takes an SNR of 20 dB, and "ber" an Eb/N0 from -10 to 5 dB. A scheme may
            also be the path of a saved relay, which ends in ``.keras``.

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
        baseline: str | os.PathLike[str] | None = None,
        **settings: Any,
    ) -> None:
        self._kind = checks.choice("kind", kind, ("se", "ber"))
        self._seed = checks.integer("seed", seed, 0)
        self._precision = checks.choice("precision", precision, ("single", "double"))
        stops = kind == "ber" and target_errors is not None
        self._target_errors = checks.integer("target_errors", target_errors) if stops else None
        if outage_rate is not None:
            outage_rate = checks.number("outage_rate", outage_rate, 0, math.inf, "()")
        self._outage_rate = outage_rate
        self._baseline = os.fspath(baseline) if isinstance(baseline, os.PathLike) else baseline
        self._read_inputs = functools.partial(
            self._make_plan, num_channels, channels, axes, variable, relays, settings
        )
        self._read_inputs()

    def _make_plan(
        self,
        num_channels: int | None,
        channels: Any,
        axes: str | None,
        variable: str | None,
        own_relays: Mapping[str, OwnRelay] | None,
        given: dict[str, Any],
    ) -> None:
        """Open the relays and channels, and find the points, whose sizes those may decide."""
        settings = dict(given)
        settings["scheme"], own_relays = with_saved_relays(given.get("scheme"), own_relays)
        relays = OwnRelays(own_relays, settings, self._seed)
        grid = read_grid(self._kind, settings, list(relays))
        if unused := [name for name in relays if name not in grid["scheme"]]:
            raise ValueError(f"relays has {unused[0]!r}, but scheme does not: add it there.")
        allow_wide = any([*grid["user_beams"], *grid["stream_selection"], *relays])
        files = FileStamps(paths_of(channels))
        own_channels = _open_own_channels(channels, axes, variable, self._seed, allow_wide)
        if own_channels is not None:
            num_channels = own_channels.count(num_channels)
            grid.update(own_channels.settings(grid, settings))
            settings["num_user_ant"] = grid["num_user_ant"]  # so that a relay must fit it
        count = checks.integer("num_channels", 1000 if num_channels is None else num_channels)
        combinations = expand(grid, relays.adjust)
        self._points = relays.fit(combinations, grid)
        shown = [relays.settings_in_row(point) for point in self._points]
        check_settings_apply(grid, shown + [p for p in combinations if relays.has_function(p)])
        sizes.check_chunks(sum(-(-count // sizes.chunk_size(p)) for p in self._points), count)
        check_energy(self._points, relays)
        warn_of_idle_settings(grid, self._points)
        relays.warn_of_lacking(grid, self._precision)
        self._plan = SweepPlan(
            points=self._points,
            num_channels=count,
            seed=self._seed,
            precision=self._precision,
            target_errors=self._target_errors,
            outage_rate=self._outage_rate,
            own_relays=relays,
            own_channels=own_channels,
            channel_files=files,
        )
        self._row_builder = RowBuilder(self._plan, self._baseline)
        self.notes = notes_on(self._plan)

    def run(
        self,
        out: str | os.PathLike[str] | None = None,
        *,
        workers: Workers = None,
        scheduler: str | None = None,
        progress: bool = True,
        fresh: bool = False,
    ) -> list[Row]:
        """Compute what is missing, and return the rows of results.csv as dicts.

        Files of channels or relays that have changed since the sweep was made are read again.

        Args:
            out: The folder for chunks, results and plots. What it holds already, from this sweep
                or any other, is used again, after a spot check if it comes from your own relay
                or from other software. With None, nothing is kept.
            workers: Compute in this many processes on this machine. "auto" takes as many as pay,
                as the command does. By default all runs in this process.
            scheduler: Or use the Dask scheduler at this address.
            progress: Show a progress bar.
            fresh: Compute every point again, whatever is stored. The old files are kept. If such
                a run is interrupted, the next fresh one resumes it.
        """
        if out is not None:
            ((_, rows),) = run_several({Path(out): self}, workers, scheduler, progress, fresh)
            return rows
        check_executor(workers, scheduler)
        self._refresh()
        with tempfile.TemporaryDirectory() as scratch, open_folder(Path(scratch), True) as folder:
            run = SweepProgress(self._plan, folder, "sweep", fresh)
            (finished,) = compute_missing([run], workers, scheduler, progress)
            return self._row_builder.rows(finished.points)

    def _refresh(self) -> None:
        """Read the user's relays and channels again if they may have changed since last time."""
        plan = self._plan
        plan.own_relays.forget_copies()
        if plan.channel_files.changed() or plan.own_relays.files.changed():
            self._read_inputs()
        elif plan.own_channels is not None:
            plan.own_channels.forget()

    def _write_results(self, run: SweepProgress) -> list[Row]:
        """Write results.csv and the plots of a finished run, and return the rows."""
        rows = self._row_builder.rows(run.points)
        write_table(run.folder, run.points, rows)
        save_plot(run.folder.path, rows)
        save_cdf(run.folder.path, rows, [point.cdf for point in run.points], CDF_SHARES)
        return rows


def _signature_with_settings() -> inspect.Signature:
    """Spell out the ``**settings`` of :class:`Sweep`, for ``help``, ``inspect`` and the manual."""
    signature = inspect.signature(Sweep.__init__)
    *named, _ = signature.parameters.values()
    settings = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=setting.default)
        for name, setting in SETTINGS.items()
    ]
    return signature.replace(parameters=[*named, *settings])


# On the method, so that a subclass with other arguments shows its own.
Sweep.__init__.__signature__ = _signature_with_settings()  # type: ignore[attr-defined]


def run_several(
    sweeps: Mapping[Path, Sweep],
    workers: Workers = None,
    scheduler: str | None = None,
    progress: bool = True,
    fresh: bool = False,
) -> Iterator[tuple[Path, list[Row]]]:
    """Run sweeps in their folders on the same workers, and yield each folder with its rows.

    Every folder is checked before any work. The other arguments are those of :meth:`Sweep.run`.
    """
    check_executor(workers, scheduler)
    for path, sweep in sweeps.items():
        read_record(path)
        sweep._refresh()
    with contextlib.ExitStack() as stack:
        folders = [stack.enter_context(open_folder(path)) for path in sweeps]
        runs = [
            SweepProgress(sweep._plan, folder, folder.path.name, fresh)
            for sweep, folder in zip(sweeps.values(), folders, strict=True)
        ]
        finished = compute_missing(runs, workers, scheduler, progress)
        stack.callback(finished.close)
        for sweep, run in zip(sweeps.values(), finished, strict=True):
            yield run.folder.path, sweep._write_results(run)
        # Only now, or a fresh run that stops in a later folder would repeat the earlier ones.
        for run in runs:
            run.folder.note_fresh_run([point.id for point in run.points], is_unfinished=False)


def _open_own_channels(
    channels: Any, axes: str | None, variable: str | None, seed: int, allow_wide: bool
) -> StoredChannels | None:
    """Open the user's files, array or function of channels; None if none was given."""
    if channels is not None and not callable(channels):
        return open_channels(channels, axes, variable, seed, allow_wide)
    if axes or variable:
        raise ValueError("axes and variable describe a file: give it with channels.")
    if channels is None:
        return None
    from ..channels.function import ChannelFunction

    return ChannelFunction(channels, seed)
