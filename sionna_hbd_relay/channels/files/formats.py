"""Opening a file by its content, without running anything in it."""

import functools
import math
import re
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np
import scipy.io
import scipy.sparse
from numpy.typing import NDArray

from . import tree
from .hdf5 import open_hdf5
from .tree import Node, Record, UnreadableError

MAX_BYTES = 8e9  # of what is read at once

_SAVE_V7 = "in Octave, load it and use save -v7"
# How files that are often taken for data begin.
_OTHER_FILES: dict[tuple[bytes, ...], str] = {
    (b"version https://git-lfs",): "a Git LFS pointer, not the data: run git lfs pull",
    (b"/annex/objects",): "a git-annex pointer, not the data: run git annex get",
    (b"# Created by Octave", b"# name:"): f"in Octave's text format: {_SAVE_V7}",
    (b"Octave-1-",): f"in Octave's binary format: {_SAVE_V7}",
    (b"\x1f\x8b",): f"compressed with gzip: unpack it, or {_SAVE_V7}",
    (b"CDF\x01", b"CDF\x02", b"CDF\x05"): "in NetCDF's classic format: convert it with nccopy -4",
    (b"PK",): "a zip file with no NumPy array: save one with numpy.save",
    (b"<!DOCTYPE", b"<!doctype", b"<html"): "a web page: download the raw file",
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): (
        "a pickle, and nothing is ever unpickled: save the array with numpy.save"
    ),
}
_FROM_TEXT = (
    "a text table: convert it with numpy.save('H.npy', numpy.loadtxt({path!r}, complex, "
    "delimiter={delimiter!r}, quotechar='\"', encoding='utf-8-sig', converters=lambda x: "
    "x.lower().replace(' ', '').replace('+-', '-').replace('i', 'j'){decimal})), and add "
    "skiprows=1 if it has a header"
)
# What shows each delimiter in a row. Beside any of them, a comma is a decimal point.
_DELIMITERS = {rb";": ";", rb"\S\t": "\t", rb"\d +\d|^[^,]*$": None}
_FROM_TORCH = (
    "a PyTorch file, and nothing is ever unpickled: convert it with numpy.save('H.npy', "
    "torch.load({path!r}, 'cpu', weights_only=True).numpy(force=True)), and put ['NAME'] before "
    ".numpy if it holds a dict"
)


def open_file(path: Path, as_stored: bool = False) -> Record:
    """The variables of a .npy, .npz, .h5 or .mat file; ``as_stored`` is for :func:`open_hdf5`."""
    with path.open("rb") as file:
        head = file.read(2**16)
    if head.startswith(b"\x93NUMPY"):
        return _npy(path)
    if head.startswith(b"PK") and (archive := _npz(path)).names:
        return archive
    if head.startswith(b"MATLAB 7.3") or h5py.is_hdf5(path):
        return open_hdf5(path, head.startswith(b"MATLAB"), as_stored)
    if head.startswith(b"MATLAB"):
        return _mat(path)
    if (suffix := path.suffix.lower()) in (".pt", ".pth"):
        raise UnreadableError(f"it is {_FROM_TORCH.format(path=str(path))}")
    for beginnings, what in _OTHER_FILES.items():
        if head.lstrip().startswith(beginnings):
            raise UnreadableError(f"it is {what}")
    if suffix in (".csv", ".tsv", ".txt") or (re.search(rb"\d", head) and min(head) >= ord("\t")):
        raise UnreadableError(f"it is {_advice_on_text(path, head)}")
    if suffix == ".mat":
        return _mat(path)
    raise ValueError("it is not a .npy, .npz, .h5 or .mat file")


def _advice_on_text(path: Path, head: bytes) -> str:
    """Word the conversion of a table, with the delimiter of the longest of its last rows."""
    row = max(head.strip().splitlines()[1:][-2:] or [head], key=len)
    delimiter = next((x for sign, x in _DELIMITERS.items() if re.search(sign, row)), ",")
    decimal = ".replace(',', '.')" * (delimiter != "," and b"," in row)
    return _FROM_TEXT.format(path=str(path), delimiter=delimiter, decimal=decimal)


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    formats = np.lib.format
    old = formats.read_magic(file) == (1, 0)
    read = formats.read_array_header_1_0 if old else formats.read_array_header_2_0
    shape, _, dtype = read(file)
    return shape, dtype


def _check_size(name: str, shape: tuple[int, ...], itemsize: int) -> None:
    if (size := math.prod(shape) * itemsize) > MAX_BYTES:
        raise UnreadableError(
            f"{name} takes {size / 1e9:,.0f} GB, and the limit for formats that are read whole is "
            f"{MAX_BYTES / 1e9:g} GB: save it as .npy, .h5 or with -v7.3, which are read in parts"
        )


def _numpy_array(
    shape: tuple[int, ...], dtype: np.dtype[Any], read: Callable[[tree.Index], NDArray[Any]]
) -> Node:
    if not dtype.hasobject:
        return tree.numbers(shape, dtype, read)
    advice = "it holds Python objects, and nothing is ever unpickled: save numpy.stack of them"
    return tree.unreadable("pickled array", shape, False, advice)


def _npy(path: Path) -> Record:
    with path.open("rb") as file:
        shape, dtype = _header(file)
        missing = file.tell() + math.prod(shape) * dtype.itemsize - path.stat().st_size
    if missing > 0 and not dtype.hasobject:
        raise ValueError(f"it is truncated, by {missing:,} bytes")
    # Mapped anew for each read, so that pages already used do not pile up.
    array = _numpy_array(shape, dtype, lambda index: np.array(np.load(path, "r")[index]))
    return Record([path.stem], lambda _: array)


def _npz(path: Path) -> Record:
    @functools.lru_cache(maxsize=64)
    def whole(name: str) -> NDArray[Any]:
        with np.load(path, allow_pickle=False) as archive:
            return np.asarray(archive[name])

    def member(name: str) -> Node:
        shape, dtype = headers[name]

        def read(index: tree.Index) -> NDArray[Any]:
            _check_size(name, shape, dtype.itemsize)
            return whole(name)[index]

        return _numpy_array(shape, dtype, read)

    headers = {}
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            if name.endswith(".npy"):
                with archive.open(name) as file:
                    headers[name[:-4]] = _header(file)
    return Record(list(headers), member, "/")


def _mat(path: Path) -> Record:
    for name, shape, kind in scipy.io.whosmat(path, appendmat=False):
        _check_size(name, shape, 0 if kind == "sparse" else 16)
    values = scipy.io.loadmat(path, appendmat=False)
    return Record([n for n in values if not n.startswith("__")], lambda n: _mat_value(values[n]))


def _mat_value(x: Any) -> Node:
    if scipy.sparse.issparse(x):
        return tree.sparse(x.shape, x.dtype.kind == "c")
    if type(x) is not np.ndarray:  # an object of a class, or a function
        return None
    if x.dtype.names:
        return tree.structs(x.shape, list(x.dtype.names), lambda i, f: _mat_value(x[f].flat[i]))
    if x.dtype.hasobject:
        return tree.cells("cell array", x.shape, lambda i: _mat_value(x.flat[i]))
    return None if x.dtype.kind == "U" else tree.numbers(x.shape, x.dtype, x.__getitem__)
