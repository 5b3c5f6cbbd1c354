"""The values of an HDF5 dataset, as its attributes mean them by NetCDF's conventions."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured
from numpy.typing import NDArray

from ..survey import sentinels
from .tree import Index, UnreadableError

SCALE = re.compile(r"scal(e(?!d)|ing)|^(add_)?offset$", re.IGNORECASE)
_NEUTRAL = {"scale_factor": 1.0, "add_offset": 0.0}
_FILLS = ("_FillValue", "missing_value")


def read_dataset(item: h5py.Dataset, index: Index) -> NDArray[Any]:
    """Read values with their packing undone, and with those masked that are declared missing."""
    try:
        values: NDArray[Any] = item[index]
    except OSError:
        _check_filters(item)
        raise
    if not any(name in item.attrs for name in (*_NEUTRAL, *_FILLS)):
        return values
    names, packing = values.dtype.names, _packing(item)
    parts = structured_to_unstructured(values) if names else values[..., None]
    fills = np.concatenate([_numbers(item, name) for name in _FILLS])
    # A zero may be a blocked user's channel. A float attribute may be wider than its dataset.
    fills = fills[fills != 0].astype(parts.dtype if parts.dtype.kind in "fc" else fills.dtype)
    is_missing = np.isin(parts, fills)
    if packing:
        if _is_integer(item):  # NetCDF's default fill, unless the values use the whole range
            limits = np.iinfo(parts.dtype)
            is_missing |= sentinels(parts) & (
                parts == (limits.min + 1 if limits.min else limits.max)
            )
        scale, offset = {**_NEUTRAL, **packing}.values()
        parts = parts * np.float64(scale) + offset
        fields = np.dtype([(name, float) for name in names or ()])
        values = (np.ascontiguousarray(parts).view(fields) if names else parts)[..., 0]
    return np.ma.array(values, mask=is_missing.any(-1)) if is_missing.any() else values


def doubt_about(item: h5py.Dataset, attributes: Iterable[str]) -> str:
    """Say why the values may not be the meant ones, given its own and its groups' attributes."""
    for source in {x.file_name for x in item.virtual_sources()} if item.is_virtual else ():
        places = Path(source), Path(item.file.filename).parent / source
        if not any(x.exists() for x in places) and "%" not in source:
            return f"is a virtual dataset whose source {source} is missing, and reads as zeros."
    for name in filter(SCALE.search, attributes):
        is_stated = name in _NEUTRAL and np.any(_numbers(item, name) != _NEUTRAL[name])
        if (is_stated or _is_integer(item)) and name not in _packing(item):
            return unused_scale(name)
    return ""


def unused_scale(name: str) -> str:
    return f"is read without the file's '{name}': if it is packed with that scale, unpack it first."


def _packing(item: h5py.Dataset) -> dict[str, float]:
    """The scale and offset to apply. Floats outside NetCDF may just record that theirs was."""
    found = {name: x[0] for name in _NEUTRAL if (x := _numbers(item, name)).size == 1}
    if not found or _is_integer(item) or "_NCProperties" in item.file.attrs:
        return found
    return found if item.file.filename.endswith((".nc", ".nc4")) else {}


def _is_integer(item: h5py.Dataset) -> bool:
    return bool((item.dtype[0] if item.dtype.names else item.dtype).kind in "iu")


def _numbers(item: h5py.Dataset, attribute: str) -> NDArray[Any]:
    values = np.ravel(item.attrs.get(attribute, ()))
    return values if values.dtype.kind in "iufc" else np.zeros(0)


def _check_filters(item: h5py.Dataset) -> None:
    settings = item.id.get_create_plist()
    for code, *_ in map(settings.get_filter, range(settings.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            raise UnreadableError(
                f"it is compressed with HDF5's filter {code}, which is not installed: install "
                "hdf5plugin and import it first, set HDF5_PLUGIN_PATH, or save it with gzip"
            )
