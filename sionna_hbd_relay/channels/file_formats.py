"""Finding the numeric arrays in a file, by its content and without running anything in it."""

import functools
import math
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
import scipy.io
from numpy.typing import NDArray

MAX_FILE_BYTES = 8e9  # for formats that can only be read whole

Index = tuple[slice, ...]


class Stored(NamedTuple):
    """An array with its axes in the order that the user's own tool shows."""

    shape: tuple[int, ...]
    is_complex: bool
    read: Callable[[Index], NDArray[Any]]


def find_arrays(path: Path) -> dict[str, Stored]:
    """The numeric arrays of a .npy, .npz, .h5 or .mat file, by name."""
    with path.open("rb") as file:
        head = file.read(128)
    if head.startswith(b"\x93NUMPY"):
        return _npy(path)
    if head.startswith(b"PK"):
        return _npz(path)
    if head.startswith(b"MATLAB 7.3") or h5py.is_hdf5(path):
        return _hdf5(path, head.startswith(b"MATLAB"))
    if head.startswith(b"MATLAB") or path.suffix.lower() == ".mat":
        return _mat(path)
    raise ValueError("it is not a .npy, .npz, .h5 or .mat file")


def _header(file: Any) -> tuple[tuple[int, ...], np.dtype[Any]]:
    formats = np.lib.format
    old = formats.read_magic(file) == (1, 0)
    shape, _, dtype = (formats.read_array_header_1_0 if old else formats.read_array_header_2_0)(
        file
    )
    return shape, dtype


def _check_size(name: str, shape: tuple[int, ...], itemsize: int) -> None:
    if (size := math.prod(shape) * itemsize) > MAX_FILE_BYTES:
        raise ValueError(
            f"{name} takes {size / 1e9:,.0f} GB, and the limit for formats that are read whole is "
            f"{MAX_FILE_BYTES / 1e9:g} GB; .npy, .h5 and MATLAB's -v7.3 are read in parts"
        )


def _npy(path: Path) -> dict[str, Stored]:
    with path.open("rb") as file:
        shape, dtype = _header(file)
        missing = file.tell() + math.prod(shape) * dtype.itemsize - path.stat().st_size
    if dtype.kind not in "iufc":
        raise ValueError(f"it holds {dtype} values, not numbers, and nothing is ever unpickled")
    if missing > 0:
        raise ValueError(f"it is truncated, by {missing:,} bytes")
    # Mapped anew for each read, so that pages already used do not pile up.
    return {path.stem: Stored(shape, dtype.kind == "c", lambda i: np.array(np.load(path, "r")[i]))}


def _npz(path: Path) -> dict[str, Stored]:
    def stored(name: str, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Stored:
        @functools.cache
        def whole() -> NDArray[Any]:
            _check_size(name, shape, dtype.itemsize)
            with np.load(path, allow_pickle=False) as archive:
                return np.asarray(archive[name])

        return Stored(shape, dtype.kind == "c", lambda index: whole()[index])

    found = {}
    with zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as file:
                    shape, dtype = _header(file)
                if dtype.kind in "iufc":
                    found[member[:-4]] = stored(member[:-4], shape, dtype)
    return found


def _hdf5(path: Path, matlab: bool) -> dict[str, Stored]:
    found, flip = {}, -1 if matlab else 1  # MATLAB stores its axes in reverse

    def visit(name: str, item: Any) -> None:
        if not isinstance(item, h5py.Dataset) or name.startswith("#") or not item.shape:
            return
        fields = {field.lower(): field for field in item.dtype.names or ()}
        pairs = [pair for pair in (("real", "imag"), ("re", "im")) if set(pair) == set(fields)]
        parts = [fields[part] for pair in pairs for part in pair]
        if not parts and (
            item.dtype.kind not in "iufc" or item.attrs.get("MATLAB_class") in (b"char", b"logical")
        ):
            return

        def read(index: Index) -> NDArray[Any]:
            with h5py.File(path, "r") as file:
                values = file[name][index[::flip]]
            values = values[parts[0]] + 1j * values[parts[1]] if parts else values
            return np.asarray(values.T if matlab else values)

        found[name] = Stored(item.shape[::flip], bool(parts) or item.dtype.kind == "c", read)

    with h5py.File(path, "r") as file:
        file.visititems(visit)
    return found


def _mat(path: Path) -> dict[str, Stored]:
    found = {}

    def visit(name: str, value: Any) -> None:
        if isinstance(value, np.ndarray) and value.dtype.kind in "iufc":
            found[name] = Stored(value.shape, value.dtype.kind == "c", value.__getitem__)
        elif isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:  # a struct
            for field in value.dtype.names:
                visit(f"{name}/{field}", value[field].item())

    for name, shape, _ in scipy.io.whosmat(path, appendmat=False):
        _check_size(name, shape, 16)
    for name, value in scipy.io.loadmat(path, appendmat=False).items():
        if not name.startswith("__"):
            visit(name, value)
    return found
