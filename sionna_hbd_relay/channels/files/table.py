"""One array of a user's files, with its axes named."""

import contextlib
import functools
import glob
import math
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ... import checks
from .axes import ORDER, name_axes
from .choice import Choice, candidates, choose, kind_of, real_twins
from .datasets import SCALE, doubt_about, read_dataset, unused_scale
from .formats import MAX_BYTES, open_file
from .likeness import are_nearly_identical
from .path_advice import advice_on
from .path_gains import find_path_gains
from .tree import Array, Record, UnreadableError, numbers
from .variables import list_arrays, natural_order, stack_files

_PROBED_SAMPLES, _PROBED_ENTRIES = 8, 2**20


def paths_of(channels: Any) -> list[Path]:
    """The files that ``channels`` names, in order; none if it is an array."""
    given = channels if isinstance(channels, list | tuple) else [channels]
    paths: list[Path] = []
    for name in given if all(isinstance(x, str | os.PathLike) for x in given) else []:
        matches = [name] if Path(name).exists() else natural_order(glob.glob(os.fspath(name)))
        if broken := [x for x in matches if not Path(x).exists()]:
            raise ValueError(
                f"'{broken[0]}' is a link to '{os.readlink(broken[0])}', which is missing."
            )
        if not matches or not all(Path(x).is_file() for x in matches):
            raise ValueError(f"channels='{name}' is not a file: check the path.")
        paths += map(Path, matches)
    return paths


def _in_meant_order(paths: list[Path], axes: str | None) -> list[Path]:
    """Undo a shell's order, 1, 10, 2, where it matters and cannot be a choice; else warn of it."""
    names = list(map(str, paths))
    natural = natural_order(names)
    by_locale = sorted(names, key=lambda name: re.sub(r"[\W_]", "", name.lower()))
    if names == natural or names not in (sorted(names), by_locale):
        return paths
    # A shell gives a whole series. The order of samples changes no result, so their draws stay.
    common = os.path.commonprefix(names)
    series = glob.escape(common) + re.sub(r"\d+", "[0-9]*", glob.escape(names[0][len(common) :]))
    are_draws = (axes or "sample").strip().lower().startswith(("sample", "pool"))
    is_undone = not are_draws and len(glob.glob(series)) == len(names)
    checks.warn(
        f"The files from {names[0]} on come in a shell's order, as in 1, 10, 2, and are stacked "
        f"{'by their numbers instead' if is_undone else 'in that order'}. To ask for the order of "
        f"their numbers, give a pattern in quotes: channels='{series.replace('[0-9]', '')}'."
    )
    return list(map(Path, natural)) if is_undone else paths


@contextlib.contextmanager
def reading(name: object) -> Iterator[None]:
    """Turn any error in reading the file ``name`` into a ValueError of one sentence."""
    try:
        yield
    except UnreadableError as error:
        raise ValueError(f"'{name}' cannot be read, as {error}.") from None
    except Exception as error:  # each library has its own exceptions for a damaged file
        if str(name) in str(error) and type(error) is ValueError:  # this package's own
            raise
        fix = "If it is truncated or damaged, copy or save it again, as a plain numeric array."
        if re.search("unable to lock|already open for write", str(error)):
            fix = "Its writer still holds it open: let that program close it, or read a copy."
        elif isinstance(error, PermissionError):
            fix = "Check its permissions, and that no other program holds it open."
        raise ValueError(f"'{name}' cannot be read: {error}. {fix}") from None


class Table:
    """Reads any part of the array as [samples or users, subcarriers, N_R, antennas]."""

    def __init__(
        self, channels: object, axes: str | None, variable: str | None, allow_wide: bool
    ) -> None:
        self.allow_wide = allow_wide
        self._variable, self._root = variable, Record([], lambda _: None)
        if paths := _in_meant_order(paths_of(channels), axes):
            self.name = paths[0].name
            if len(paths) > 1:
                self.name += f" and {len(paths) - 1} more"
            self._array = self._from_files(paths, axes)
        else:
            self.name, self._variable = "array", "channels"
            self._array = _in_memory(channels, variable)
        array = self._array
        self.subject = (
            f"'{self._variable}' in {self.name}, a {kind_of(array)} of shape {array.shape},"
        )
        if array.problem:
            raise ValueError(
                f"'{self._variable}' in {self.name} cannot be read, as {array.problem}."
            )
        try:
            self.axes = name_axes(axes, array.shape, array.is_complex, allow_wide)
        except ValueError as error:
            hint = "" if "complex" in str(axes).lower() else self._hint_at_parts()
            raise ValueError(f"{hint}{self.subject} {error}") from None
        self.entry_shape = tuple(map(self.axes.size, ("subcarrier", "relay")))
        self.entry_shape += (self.axes.size("user") * self.axes.size("ant"),)
        if 16 * math.prod(self.entry_shape) > MAX_BYTES:
            raise ValueError(f"{self.subject} has channels too large to read: check axes=ORDER.")
        self._warn_of_doubts(axes)

    def _from_files(self, paths: list[Path], axes: str | None) -> Array:
        variable = self._variable

        @functools.lru_cache(maxsize=2)
        def root_of(position: int) -> Record:
            with reading(paths[position].name):
                return open_file(paths[position], as_stored=str(variable).endswith("/value"))

        @functools.lru_cache(maxsize=2)
        def choice_in(position: int) -> Choice:
            root = root_of(position)
            with reading(paths[position].name):
                return choose(root, variable, paths[position].name)

        self._root = root_of(0)
        _question_path_gains(paths[0], self._root, variable, axes)
        self._variable, _, passed_over = choice_in(0)
        if passed_over:
            checks.warn(
                f"'{self._variable}' is taken for the channels in {paths[0].name}, passing over "
                f"{', '.join(map(repr, passed_over))}: confirm it with variable={self._variable}, "
                "or name another."
            )
        return stack_files(paths, lambda position: choice_in(position).array)

    def _warn_of_doubts(self, axes: str | None) -> None:
        doubt = self.axes.doubt
        if axes is None and self._array.kind.startswith(("cell", "struct", "list of var")):
            doubt = doubt or (self.axes.names[0] == "sample" and self.axes.shape[0] > 1) * (
                "is read with its members as samples: confirm it with axes=sample,relay,user, or "
                "give axes=user,relay,ant if they are users."
            )
        probe, scales = self._first_samples(), list(filter(SCALE.search, self._root.names))
        is_packed = scales and probe.any() and (probe == probe.round()).all()
        for text in filter(None, (doubt, self._array.doubt, is_packed and unused_scale(scales[0]))):
            checks.warn(f"{self.subject} {text}")
        if (at := self._array.parts_axis) is not None and self.axes.names[at] != "complex":
            checks.warn(
                f"{self.subject} is read as {self.axes}, but its axis {at + 1} is made of what "
                "seem to be real and imaginary parts: name that axis complex in axes=ORDER."
            )
        if self.axes.size("time") > 1:
            first, last = (self.read(0, 1, 0, step) for step in (0, self.axes.size("time") - 1))
            if not np.allclose(first, last, 0, 1e-4 * np.abs(first).max()):
                checks.warn(
                    f"{self.subject} changes over its time axis, and only the first step is used. "
                    "To use all as draws, name that axis sample."
                )
        users = probe[..., :: self.axes.size("ant")]
        if "user" in self.axes.names and are_nearly_identical(users.reshape(-1, *users.shape[2:])):
            checks.warn(
                f"{self.subject} has nearly identical users when it is read as {self.axes}. If "
                "they are subcarriers or time steps, name that axis so in axes=ORDER; "
                "hbd-relay inspect suggests orders."
            )

    def _first_samples(self) -> NDArray[np.complex128]:
        affordable = max(1, _PROBED_ENTRIES // math.prod(self.entry_shape))
        try:
            return self.read(0, min(self.axes.size("sample"), _PROBED_SAMPLES, affordable))
        except ValueError:  # told later, if the run uses these samples
            return np.zeros((0, *self.entry_shape), np.complex128)

    def warn_of_real_values(self) -> None:
        """For an array in which no imaginary part was found."""
        has_parts = self._array.parts_axis is not None or "complex" in self.axes.names
        if not self._array.is_complex and not has_parts:
            checks.warn(
                f"{self._hint_at_parts()}{self.subject} has no imaginary part. If an axis holds "
                "the real and imaginary parts, name it complex in axes=ORDER."
            )

    def _hint_at_parts(self) -> str:
        """Word a hint if a real array seems to hold real and imaginary parts, or else return ""."""
        if self._array.is_complex:
            return ""
        if (at := self._array.parts_axis) is not None:
            return f"Axis {at + 1} seems to hold real and imaginary parts: name it complex. "
        for pair in real_twins(list_arrays(self._root)):
            if str(self._variable).replace("/", ".") in (name.replace("/", ".") for name in pair):
                return (
                    f"'{pair[0]}' and '{pair[1]}' seem to be real and imaginary parts: give "
                    f"variable={','.join(pair)}, and start axes=ORDER with complex. "
                )
        return (2 in self._array.shape) * (
            "An axis of length 2 may hold the real and imaginary parts: if so, name it complex. "
        )

    def read(self, start: int, stop: int, user: int = 0, time: int = 0) -> NDArray[np.complex128]:
        """Read these samples, of one ``user`` if there is a pool."""
        index = [slice(None)] * len(self.axes.shape)
        self._point_at(index, "pool", user)
        self._point_at(index, "time", time)
        parts, inner = [], self.axes.where("sample")[-1:]
        while start < stop:  # a run of samples at a time, along the last of their axes
            self._point_at(index, "sample", start)
            count = 1
            for axis in inner:
                count = min(stop - start, self.axes.shape[axis] - index[axis].start)
                index[axis] = slice(index[axis].start, index[axis].start + count)
            parts.append(self._read_channels(tuple(index), start))
            start += count
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _point_at(self, index: list[slice], name: str, position: int) -> None:
        """Narrow ``index`` to one ``position``, counted over all axes of this ``name``."""
        for axis in reversed(self.axes.where(name)):
            position, at = divmod(position, self.axes.shape[axis])
            index[axis] = slice(at, at + 1)

    def _read_channels(self, index: tuple[slice, ...], start: int) -> NDArray[np.complex128]:
        """Read ``index`` as finite complex channels. ``start`` is its first sample, for errors."""
        with reading(self.name):
            values = self._array.read(index)
        values = values.transpose([axis for name in ORDER for axis in self.axes.where(name)])
        if "complex" in self.axes.names:
            if values[0].size >= 32 and values[0].min() >= 0 and values[0].any():
                checks.warn(
                    f"{self.subject} has no negative real part. If it holds magnitudes and phases, "
                    "or unsigned integers, convert it to complex numbers first."
                )
            values = values[0].astype(float) + 1j * values[1].astype(float)
        values = values.reshape(-1, *self.entry_shape)
        if np.ma.is_masked(values):
            is_masked = np.ma.getmaskarray(values)
            if "pool" not in self.axes.names or not is_masked.all():  # a pool passes over zeros
                raise ValueError(
                    f"{self.name} holds masked or fill values in '{self._variable}', first in "
                    f"sample {start + is_masked.any((1, 2, 3)).argmax()} (counting from 0): remove "
                    "what is missing, or give num_channels if it comes last."
                )
        h = np.ascontiguousarray(np.ma.filled(values, 0), np.complex128)
        if not (finite := np.isfinite(h).all((1, 2, 3))).all():
            raise ValueError(
                f"{self.name} holds NaN or Inf in '{self._variable}', first in sample "
                f"{start + finite.argmin()} (counting from 0): remove or repair those samples, or "
                "pick another array with variable=NAME."
            )
        return h


def _question_path_gains(file: Path, root: Record, variable: str | None, axes: str | None) -> None:
    """Warn if the chosen array holds path gains, or refuse it if paths would be dropped unasked."""
    for paths in find_path_gains(file, root):
        if variable is None:
            others = set(candidates(list_arrays(root))) - {paths.delays.name}
            is_meant = others == {paths.gains.name}
        else:
            is_meant = paths.are_named_by(variable)
        if is_meant and axes is None and paths.are_dropped_by_default:
            raise ValueError(f"In {file.name}, {advice_on(paths)}")
        if is_meant:
            checks.warn(f"In {file.name}, {advice_on(paths)}")


def _in_memory(channels: Any, variable: str | None) -> Array:
    members = channels if isinstance(channels, list | tuple) else [channels]
    h = np.ma.array(channels) if any(map(np.ma.isMaskedArray, members)) else np.asarray(channels)
    doubt = ""
    if isinstance(channels, h5py.Dataset):
        h, doubt = read_dataset(channels, ()), doubt_about(channels, channels.attrs)
    if variable not in (None, "channels"):
        raise ValueError(f"variable={variable!r} is for a file: with an array, leave it out.")
    if (array := numbers(h.shape, h.dtype, h.__getitem__)) is None:
        raise ValueError(f"channels holds {h.dtype} values: give a path, or an array of numbers.")
    return array._replace(doubt=doubt)
