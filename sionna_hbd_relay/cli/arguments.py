"""The command's flags."""

import argparse
import functools
import re
from decimal import Decimal, InvalidOperation
from typing import Any

from .. import __version__
from ..arguments.ranges import ByUser, OneOf, Range, Real, Whole
from ..settings import SETTINGS, Value, settings_of
from ..studies.figures import FIGURES
from ..studies.plan.sizes import check_points
from .plot import add_plot_options

_SWEEPS = {
    "se": "sweep the sum spectral efficiency",
    "ber": "sweep the bit error rate, with SE on the same draws",
}
_VALUES = (
    "Each takes several values: a list (0 10 20), a range start:step:stop with both ends included "
    "(-10:5:30), or both. All combinations are computed."
)
_FILES = ".npy, .npz, .h5 or .mat; several are stacked along a new first axis"
_METAVARS = {Whole: "N", Real: "X", OneOf: "NAME", ByUser: "X,X,..."}
_OPTIONS = ["num_channels", "target_errors", "outage_rate", "channels", "axes", "variable"]
_OPTIONS += ["workers", "scheduler", "baseline", "fresh"]


def parse(argv: list[str]) -> dict[str, Any]:
    """The command and the options that were given."""
    # argparse takes -10:5:30 or -1e3 for a flag, but not with a space in front.
    argv = [f" {word}" if re.fullmatch(r"-[\d.][\d.:,eE+-]*", word) else word for word in argv]
    given = {name: x for name, x in vars(_parser().parse_args(argv)).items() if x is not None}
    for name in given.keys() & SETTINGS.keys() if given["command"] in _SWEEPS else ():
        given[name] = [value for values in given[name] for value in values]
    return given


def with_flags(message: str) -> str:
    """A message about Python arguments, reworded for the flags of the same names."""
    names = "|".join([*SETTINGS, *_OPTIONS, "seed", "x", "y", "where", "labels", "size"])

    def reword(match: re.Match[str]) -> str:
        name, assigned = match.groups()
        is_argument = assigned or "_" in name
        return f"--{name.replace('_', '-')}{' ' if assigned else ''}" if is_argument else name

    return re.sub(rf"(?<![\w/.'-])({names})(?:(=)|(?![\w/'-]|\.\w))", reword, message)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "hbd-relay", description="Studies of a multi-pair two-way hybrid massive-MIMO relay."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, text: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=text, description=text, allow_abbrev=False)

    reproduce = command(
        "reproduce",
        "compute the paper's figures, and comparisons of schemes, protocols, hardware, full duplex "
        "and baselines without a relay",
    )
    _add_run_options(reproduce, "figures", "1000 for figures 1 to 5, 100 for the others")
    numbers = range(1, len(FIGURES) + 1)
    reproduce.add_argument("--figures", type=int, nargs="+", choices=numbers, help="default: all")
    for kind, text in _SWEEPS.items():
        _add_sweep_options(command(kind, text), kind)
    add_plot_options(command("plot", "draw one or several studies again"))
    required = command("required-snr", "find the SNR at which each curve of a study meets a target")
    required.add_argument("path", metavar="DIR", help="the study's folder, or its CSV file")
    target = required.add_mutually_exclusive_group(required=True)
    target.add_argument("--ber", type=float, metavar="X", help="a bit error rate")
    target.add_argument("--bler", type=float, metavar="X", help="a block error rate")
    target.add_argument("--se", type=float, metavar="X", help="a sum SE in bit/s/Hz")
    inspect = command("inspect", "list what a channel file holds, and how it would be read")
    inspect.add_argument("channels", metavar="FILE", nargs="+", help=_FILES)
    _add_layout_options(inspect)
    inspect.add_argument("--num-user-ant", type=_count, metavar="N", help="if no axis tells it")
    inspect.add_argument("--num-pairs", type=_count, metavar="N", help="to pick from a pool")
    command("check", "test this installation and its GPU against reference values")
    return parser


def _add_run_options(parser: argparse.ArgumentParser, out: str, draws: str) -> None:
    add = parser.add_argument
    add(
        "--out",
        metavar="DIR",
        default=out,
        help=f"the study's folder, whose stored results are used again (default: {out})",
    )
    add("--num-channels", type=_count, metavar="N", help=f"draws per point (default: {draws})")
    add("--seed", type=int, help="default: 0")
    add("--precision", choices=("single", "double"), help="default: single")
    add(
        "--workers",
        type=int,
        metavar="N",
        help="processes to compute in; 1 starts none (default: as many as pay)",
    )
    add("--fresh", action="store_true", help="compute everything again, or resume such a run")
    add("--scheduler", metavar="ADDRESS", help="join a Dask cluster")


def _add_sweep_options(parser: argparse.ArgumentParser, kind: str) -> None:
    _add_run_options(parser, f"{kind}-results", "1000, or all of a file's")
    if kind == "ber":
        parser.add_argument(
            "--target-errors",
            type=_count,
            metavar="N",
            help="stop a point after so many bit errors (default: 1000)",
        )
    parser.add_argument(
        "--outage-rate", type=float, metavar="SE", help="add the share of users below this SE"
    )
    parser.add_argument(
        "--baseline", metavar="SCHEME", help="add each point's gain over this scheme"
    )
    parser.add_argument(
        "--import",
        dest="modules",
        action="append",
        metavar="FILE.py",
        help="run this file first, for a saved relay with layers of your own",
    )
    group = parser.add_argument_group("settings", _VALUES)
    for name, setting in settings_of(kind).items():
        text = setting.help + (f": {', '.join(setting.choices)}" if setting.choices else "")
        group.add_argument(
            f"--{name.replace('_', '-')}",
            type=functools.partial(_values, setting.values),
            nargs="+",
            action="extend",
            metavar=_METAVARS[type(setting.values)],
            help=text if setting.default is None else f"{text} (default: {setting.default})",
        )
    group = parser.add_argument_group("your own channels")
    group.add_argument("--channels", metavar="FILE", nargs="+", help=_FILES)
    _add_layout_options(group)


def _add_layout_options(group: argparse._ActionsContainer) -> None:
    group.add_argument(
        "--axes",
        metavar="ORDER",
        help="of sample, relay, user, ant, complex, subcarrier, pool and time (default: "
        "sample,relay,user)",
    )
    group.add_argument(
        "--variable", metavar="NAME", help="the array, such as H, user.H or H_real,H_imag"
    )


def _number(kind: type, word: str) -> Decimal:
    """Read a word as an exact decimal, so that the steps of a range gather no rounding error."""
    try:
        number = Decimal(word)
    except InvalidOperation:
        number = Decimal("nan")
    if (
        not number.is_finite()
        or abs(number.adjusted()) > 30
        or (kind is int and number != int(number))
    ):
        wanted = "a whole number" if kind is int else "a number with a decimal point"
        if number.is_finite() and kind is not int:
            wanted += ", of a size from 1e-30 to 1e30"
        raise argparse.ArgumentTypeError(f"{word.strip()!r} is not valid: give {wanted}")
    return number


def _count(word: str) -> int:
    return int(_number(int, word))


def _values(allowed: Range, word: str) -> list[Value]:
    """The values that one word stands for."""
    kind = allowed.kind
    if isinstance(allowed, ByUser) and word.lower() != "none":
        return [word.strip()]
    if kind is str:
        return [None if name == "none" else name for name in word.split(",")]
    if word.lower() == "none":
        return [None]
    if "," in word:  # it could be a list or a decimal comma
        raise argparse.ArgumentTypeError(
            f"{word.strip()!r} has a comma: put spaces between values, and use a decimal point"
        )
    start, *rest = (_number(kind, part) for part in word.split(":"))
    if not rest:
        return [kind(start)]
    step, stop = rest[0] if len(rest) == 2 else Decimal(1), rest[-1]
    if len(rest) > 2 or step == 0 or (stop - start) * step < 0:
        raise argparse.ArgumentTypeError(
            f"{word.strip()!r} is an empty range: give start:step:stop, such as -10:5:30"
        )
    count = int((stop - start) / step) + 1
    try:
        check_points(count)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    return [kind(start + i * step) for i in range(count)]
