"""``hbd-relay inspect``."""

import math
import re
import shlex
from pathlib import Path

import numpy as np

from .. import checks
from ..channels.files.choice import candidates, listing
from ..channels.files.draws import PoolDraws, Samples, open_channels
from ..channels.files.formats import open_file
from ..channels.files.guesses import guesses
from ..channels.files.path_advice import advice_on
from ..channels.files.path_gains import find_path_gains
from ..channels.files.table import paths_of, reading
from ..channels.files.tree import Array
from ..channels.files.variables import list_arrays, select, stack_files

_MOST_DRAWS, _MOST_ENTRIES, _MOST_VARIABLES, _MOST_GUESSES = 200, 2**22, 3, 6


def inspect(
    channels: list[str],
    axes: str | None = None,
    variable: str | None = None,
    num_user_ant: int | None = None,
    num_pairs: int | None = None,
) -> None:
    """Print what a file holds, or with ``axes`` how it would be read."""
    if axes is None:
        _show_contents(channels, variable)
    else:
        _show_reading(open_channels(channels, axes, variable, 0), num_user_ant, num_pairs)


def _show_contents(channels: list[str], variable: str | None) -> None:
    first, *others = paths_of(channels)
    with reading(first.name):
        root = open_file(first)
        arrays = list_arrays(root)
        likely = candidates(arrays)
        needs_name = bool(variable) or len(likely) > 1 or not others
        likely = [
            name for name in likely if name not in arrays or arrays[name].is_complex
        ] or likely
        chosen = {
            name: select(root, name)
            for name in ([variable] if variable else likely[:_MOST_VARIABLES])
        }
        for name, x in list(chosen.items()):
            if x and x.kind == "cell array" and all("sample,pool" in g for g in guesses(x)):
                member = re.sub(r"^\w+", r"\g<0>{1}", name)  # such as the first base station
                chosen[member] = select(root, member) or x
    print(f"{first.name} holds:\n{listing(arrays)}")
    if None in chosen.values():
        raise ValueError(f"variable={variable!r} names no numbers: give one of those above.")
    for name, array in {**arrays, **chosen}.items():
        if array and array.problem and (name in chosen or not chosen):
            print(f"'{name}' cannot be read, as {array.problem}.")
    for paths in find_path_gains(first, root):
        if gains := [name for name in chosen if paths.are_named_by(name)]:
            print(advice_on(paths))
            chosen = {name: x for name, x in chosen.items() if name not in gains}
    lines = [
        f"  --variable {shlex.quote(name)} --axes {order}" if needs_name else f"  --axes {order}"
        for name, x in chosen.items()
        if x and not x.problem
        for order in _guesses_for_files([first, *others], x)
    ]
    if lines:
        print("These flags fit the sizes. Only you know which is right:", *lines, sep="\n")
    print("Give --axes to see how it would be read.")


def _guesses_for_files(paths: list[Path], of_first: Array) -> list[str]:
    """Suggest orders of axes for the stacked files, taking each to be like the first."""
    return guesses(stack_files(paths, lambda _: of_first))[:_MOST_GUESSES]


def _show_reading(samples: Samples, num_user_ant: int | None, num_pairs: int | None) -> None:
    print(samples.describe())
    given = {"num_user_ant": num_user_ant, "num_pairs": num_pairs}
    grid = {name: [checks.integer(name, x)] for name, x in given.items() if x is not None}
    pairs = 1 if isinstance(samples, PoolDraws) else 4
    n = 1 if samples.shape[-1] % 4 else 2
    settings = samples.settings({"num_user_ant": [n], "num_pairs": [pairs], **grid}, given)
    (n,), (pairs,) = settings["num_user_ant"], settings["num_pairs"]
    draws = samples.for_pairs(pairs)
    count = max(1, min(draws.shape[0], _MOST_DRAWS, _MOST_ENTRIES // math.prod(draws.shape[1:])))
    h = np.empty((count, *draws.shape[1:]), np.complex128)
    draws.scan(count, into=h)
    print(f"With --num-user-ant {n} and --num-pairs {pairs}, over the first {count} draws:")
    with np.errstate(divide="ignore", invalid="ignore"):
        gains = 10 * np.log10(np.mean(np.abs(h.reshape(-1, 2 * pairs, n)) ** 2, (0, 2)))
    print("  each user's mean gain [dB]:", *(f"{gain:.1f}" for gain in gains))
    matrices = h.reshape(-1, *h.shape[-2:])
    if len(matrices := matrices[matrices.any((1, 2))]):
        conditions = np.linalg.cond(matrices)
        print(f"  condition number: median {np.median(conditions):.3g}, most {max(conditions):.3g}")
