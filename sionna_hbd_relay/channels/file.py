"""A user's own channels."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .file_formats import Stored, find_arrays
from .stored import StoredChannels

_ORDER = ("sample", "relay", "user", "ant")
_SMALL = 64  # entries; a matrix this small beside a larger array is taken for a parameter
_BLOCK = 2**21  # entries read at a time


def load_channels(
    path: str | os.PathLike[str], axes: str | None = None, variable: str | None = None
) -> NDArray[np.complex128]:
    """Read channels from a .npy, .npz, .h5 or MATLAB .mat file, v7.3 included.

    Args:
        path: The file.
        axes: The array's axes as your own tool shows them, such as "relay,user,sample". ``user``
            is all users' antennas, user after user, unless an ``ant`` axis splits it. The default
            is "sample,relay,user". A single matrix needs no ``sample`` axis.
        variable: The array's name, if the file holds several that could be meant.

    Returns:
        [num_samples, N_R, 2·K·N_U].
    """
    file = ChannelFile(path, axes, variable)
    return file.read(0, file.shape[0])


def _is_large(array: Stored) -> bool:
    return len(array.shape) > 2 or math.prod(array.shape) > _SMALL


class ChannelFile(StoredChannels):
    """One array of a file, read in parts as [num_samples, N_R, 2·K·N_U]."""

    def __init__(self, path: Any, axes: str | None, variable: str | None) -> None:
        if isinstance(path, str | os.PathLike):
            self._path = Path(path)
            self.name = self._path.name
            if not self._path.is_file():
                raise ValueError(f"channels='{path}' is not a file: check the path.")
            with self._reading():
                arrays = find_arrays(self._path)
        else:
            self.name, h = "array", np.asarray(path)
            arrays = {"channels": Stored(h.shape, h.dtype.kind == "c", h.__getitem__)}
        self._variable = self._choose(arrays, variable)
        self._array = arrays[self._variable]
        self._axes = self._name_axes(axes)
        sizes = dict(zip(self._axes, self._array.shape, strict=True))
        self.num_user_ant = sizes.get("ant")
        self.shape = sizes.get("sample", 1), sizes["relay"], sizes["user"] * sizes.get("ant", 1)
        if 0 in self.shape or self.shape[1] < self.shape[2] or self.shape[2] % 2:
            raise ValueError(
                f"{self.describe()} But a relay needs an even number of user antennas and at least "
                "as many of its own. If the array's order is another, state it, as in "
                "axes=relay,user,sample."
            )

    def describe(self) -> str:
        real = "" if self._array.is_complex else "real "
        return (
            f"{self.name}: the {real}array '{self._variable}' of shape {self._array.shape}, read "
            f"as {','.join(self._axes)}, has {self.shape[0]} channels of {self.shape[1]} relay "
            f"antennas and {self.shape[2]} user antennas."
        )

    def read(self, start: int, stop: int) -> NDArray[np.complex128]:
        index = tuple(slice(start, stop) if a == "sample" else slice(None) for a in self._axes)
        with self._reading():
            values = self._array.read(index)
        values = values.transpose([self._axes.index(a) for a in _ORDER if a in self._axes])
        h = np.ascontiguousarray(values.reshape(-1, *self.shape[1:]), np.complex128)
        if not (finite := np.isfinite(h).all((1, 2))).all():
            raise ValueError(
                f"{self.name} holds NaN or Inf in '{self._variable}', first in sample "
                f"{start + finite.argmin()} (counting from 0): remove or repair those samples, or "
                "pick another array with variable=NAME."
            )
        return h

    @contextlib.contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # each library has its own exceptions for a damaged file
            raise ValueError(
                f"channels='{self._path}' cannot be read: {error}. If it is truncated or damaged, "
                "copy or save it again, as a plain numeric array."
            ) from None

    def _choose(self, arrays: dict[str, Stored], variable: str | None) -> str:
        listing = ", ".join(f"'{name}' {array.shape}" for name, array in arrays.items()) or "none"
        if variable is not None:
            for name in (variable, variable.strip("/").replace(".", "/")):
                if name in arrays:
                    return name
            raise ValueError(
                f"variable={variable!r} is not a numeric array of {self.name}. It has: {listing}."
            )
        names = [name for name, a in arrays.items() if sum(size > 1 for size in a.shape) >= 2]
        # Set aside what is plainly a parameter: a small matrix, or a real one beside a complex one.
        names = [n for n in names if arrays[n].is_complex or len(arrays[n].shape) > 2] or names
        names = [name for name in names if _is_large(arrays[name])] or names
        if len(names) != 1:
            cause = "several arrays that could be channels" if names else "no matrix of numbers"
            raise ValueError(
                f"{self.name} holds {cause}: pick one with variable=NAME. Its numeric arrays are: "
                f"{listing}. Pickled objects and cell arrays are never read."
            )
        return names[0]

    def _name_axes(self, axes: str | None) -> list[str]:
        text = "sample,relay,user" if axes is None else axes
        names = [name.strip().lower() for name in text.split(",")]
        if len(set(names)) != len(names) or not {"relay", "user"} <= set(names) <= set(_ORDER):
            raise ValueError(
                f"axes={axes!r} is not valid: name relay and user, and sample and ant if the array "
                "has them, each once, as in axes=relay,user,sample."
            )
        shape = self._array.shape
        if len(shape) == len(names) - 1 and "sample" in names:
            names.remove("sample")
        if len(shape) != len(names):
            raise ValueError(
                f"'{self._variable}' in {self.name} has shape {shape}, which does not fit "
                f"axes={text}: name each of its axes, from sample, relay, user and ant."
            )
        return names
