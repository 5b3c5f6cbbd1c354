"""The entry point. The work is imported only after the arguments are read."""

import sys
from pathlib import Path
from typing import Any

from ..studies.figures import FIGURES
from .arguments import parse, with_flags

_GO_ON = "Finished chunks are kept, and the same command goes on from there."


def main(argv: list[str] | None = None) -> int:
    """Run ``hbd-relay`` and return its exit status."""
    options = parse(sys.argv[1:] if argv is None else argv)
    command = options.pop("command")
    try:
        if command == "plot":
            _plot(**options)
        else:
            _sweep(command, options)
    except KeyboardInterrupt:
        return _fail(f"interrupted. {_GO_ON}", 130)
    except (ValueError, ImportError) as error:
        return _fail(f"error: {with_flags(str(error))}", 2)
    except OSError as error:
        return _fail(f"error: {error}. {'' if command == 'plot' else _GO_ON}", 1)
    return 0


def _fail(message: str, status: int) -> int:
    print(f"hbd-relay: {message}", file=sys.stderr)
    return status


def _plot(path: str, x: str | None = None) -> None:
    from ..results.plot import plot_results
    from ..results.table import results_file

    plot_results(path, x and x.replace("-", "_"))
    print(f"Wrote plot.png and plot.pdf in {results_file(path).parent}")


def _sweep(command: str, options: dict[str, Any]) -> None:
    from ..studies.sweep import Sweep, run_sweeps
    from .summary import summary

    out = Path(options.pop("out"))
    workers, scheduler = options.pop("workers", None), options.pop("scheduler", None)
    if command == "reproduce":
        numbers = options.pop("figures", range(1, len(FIGURES) + 1))
        sweeps = {
            out / name: Sweep(**{**settings, **options})
            for number, (name, settings) in enumerate(FIGURES.items(), 1)
            if number in numbers
        }
    else:
        sweeps = {out: Sweep(command, **options)}
    for folder, sweep in sweeps.items():
        for note in sweep.notes:
            print(f"Note on {folder}: {with_flags(note)}", file=sys.stderr)
    for folder, rows in run_sweeps(sweeps, workers, scheduler):
        if command != "reproduce":
            print(summary(rows))
        print(f"Wrote results.csv, plot.png and plot.pdf in {folder}")
