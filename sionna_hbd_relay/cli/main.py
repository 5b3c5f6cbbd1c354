"""The entry point. The work is imported only after the arguments are read."""

import io
import sys
import warnings
from pathlib import Path
from typing import Any

from ..studies.figures import FIGURES, SCALING_LAWS
from .arguments import parse, with_flags
from .plot import plot

_RESUME = "Finished chunks are kept, and the same command resumes from there."


def main(argv: list[str] | None = None) -> int:
    """Run ``hbd-relay`` and return its exit status."""
    for stream in (sys.stdout, sys.stderr):  # whose encoding may lack the letters of a name
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    options = parse(sys.argv[1:] if argv is None else argv)
    command = options.pop("command")
    resume = "" if command in ("plot", "inspect", "check", "required-snr") else _RESUME
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            if command == "plot":
                plot(**options)
            elif command == "inspect":
                from .inspect import inspect

                inspect(**options)
            elif command == "required-snr":
                from .required import print_required_snr

                print_required_snr(**options)
            elif command == "check":
                from ..studies.execute.runner import load_evaluator

                load_evaluator()
                from .check import check

                return 0 if check() else 1
            else:
                _sweep(command, options)
    except KeyboardInterrupt:
        return _fail(f"interrupted. {resume}", 130)
    except (ValueError, ImportError) as error:
        return _fail(f"error: {with_flags(str(error))}", 2)
    except OSError as error:
        return _fail(f"error: {error}. {resume}", 1)
    return 0


def _fail(message: str, status: int) -> int:
    print(f"hbd-relay: {message}", file=sys.stderr)
    return status


def _show_warning(message: Warning | str, *where: object, **more: object) -> None:
    if not isinstance(message, DeprecationWarning):  # which libraries send to each other
        print(f"Warning: {with_flags(str(message))}", file=sys.stderr)


def _import(path: Path) -> None:
    from ..studies.execute.runner import import_file

    if not path.is_file():
        raise ValueError(f"--import '{path}' is not a file: check the path.")
    import_file(path)


def _sweep(command: str, options: dict[str, Any]) -> None:
    from ..studies.scaling_laws import plot_scaling_laws
    from ..studies.sweep import Sweep, run_several
    from .summary import summary

    out = Path(options.pop("out"))
    workers, scheduler = options.pop("workers", "auto"), options.pop("scheduler", None)
    fresh = options.pop("fresh")
    if command == "reproduce":
        numbers = options.pop("figures", range(1, len(FIGURES) + 1))
        sweeps = {
            out / name: Sweep(**{**settings, **options})
            for number, (name, settings) in enumerate(FIGURES.items(), 1)
            if number in numbers
        }
    else:
        for module in options.pop("modules", []):
            _import(Path(module))
        sweeps = {out: Sweep(command, **options)}
    for folder, sweep in sweeps.items():
        for note in sweep.notes:
            print(f"Note on {folder}: {with_flags(note)}", file=sys.stderr)
    for folder, rows in run_several(sweeps, workers, scheduler, fresh=fresh):
        if command != "reproduce":
            print(summary(rows))
        elif folder.name == SCALING_LAWS:
            plot_scaling_laws(folder)
        print(f"Wrote results.csv and its plots in {folder}")
