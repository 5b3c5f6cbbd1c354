"""HDF5 as h5py, MATLAB's -v7.3 and Octave write it. The last two store their axes in reverse."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import h5py
import numpy as np

from . import tree
from .datasets import doubt_about, read_dataset
from .tree import Node, Record, UnreadableError

Found = TypeVar("Found")


def open_hdf5(path: Path, matlab: bool, as_stored: bool = False) -> Record:
    """``as_stored`` shows an Octave file's own groups, so that H/value is H in reverse."""
    root = _Reader(path, matlab, not as_stored).node("/")
    assert isinstance(root, Record)
    return root


def _text(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value or "")


class _Reader(NamedTuple):
    """Opens the file for each step, so that it is never left locked."""

    path: Path
    matlab: bool
    octave: bool
    parents: tuple[tuple[Path, int], ...] = ()  # their addresses: links may lead in a circle
    attributes: tuple[str, ...] = ()  # their attributes' names
    link: str = ""  # as for an Array
    written: int = 0  # when a linked file was last written, which a sweep does not watch

    def _open_and_apply(
        self, key: str | h5py.Reference, use: Callable[[h5py.HLObject], Found]
    ) -> Found:
        if self.written and self.written != self.path.stat().st_mtime_ns:
            raise UnreadableError(f"its linked file '{self.path}' has changed: open it anew")
        with h5py.File(self.path, "r") as file:
            return use(file[key])

    def node(self, key: str | h5py.Reference) -> Node:
        return self._open_and_apply(key, self._convert)

    def _convert(self, item: h5py.HLObject) -> Node:
        if (address := (self.path, h5py.h5o.get_info(item.id).addr)) in self.parents:
            return None
        inner = self._replace(
            parents=(*self.parents, address), attributes=(*self.attributes, *item.attrs)
        )
        if isinstance(item, h5py.Dataset):
            return inner._matlab_dataset(item) if self.matlab else inner._dataset(item, False)
        if not isinstance(item, h5py.Group):
            return None
        if self.octave and "OCTAVE_EMPTY_MATRIX" in item.attrs:
            return tree.empty()
        if self.octave and "OCTAVE_NEW_FORMAT" in item.attrs:
            return inner._octave_variable(_text(item["type"][()]), item["value"])
        return inner._matlab_group(item) if self.matlab else inner._group(item, "/")

    def _group(self, group: h5py.Group, separator: str) -> Record:
        reference = group.ref

        names = [name for name in group if not name.startswith("#")]
        return Record(
            names,
            lambda name: self._open_and_apply(reference, partial(self._member, name)),
            separator,
        )

    def _member(self, name: str, group: h5py.Group) -> Node:
        """Convert a group's member, to which a link may lead within the file or into another."""
        if isinstance(link := group.get(name, getlink=True), h5py.HardLink):
            return self._convert(group[name])
        try:
            item = group[name]
        except (KeyError, OSError, RuntimeError):
            target = f"{link.path} in {getattr(link, 'filename', 'this file')}"
            advice = f"it is a link to {target}, which is missing or held open by its writer"
            return tree.unreadable("broken link", (0,), False, f"{advice}: restore or close that")
        if item.file == group.file:
            return self._replace(link=self.link or "soft")._convert(item)
        path = Path(item.file.filename).resolve()
        return self._replace(path=path, link="external", written=path.stat().st_mtime_ns)._convert(
            item
        )

    def _dataset(self, item: h5py.Dataset, reverse: bool) -> Node:
        if not item.shape:
            return None
        reference, step = item.ref, -1 if reverse else 1

        def read(index: tree.Index) -> Any:
            values = self._open_and_apply(reference, lambda item: read_dataset(item, index[::step]))
            return values.T if reverse else values

        array = tree.numbers(item.shape[::step], item.dtype, read)
        return array and array._replace(doubt=doubt_about(item, self.attributes), link=self.link)

    def _matlab_dataset(self, item: h5py.Dataset) -> Node:
        if _text(item.attrs.get("MATLAB_class")) in ("char", "logical"):
            return None
        if item.attrs.get("MATLAB_empty"):
            return tree.empty()
        if h5py.check_ref_dtype(item.dtype):
            element = partial(self._referred, item.ref)
            return tree.cells("cell array", item.shape[::-1], element)
        return self._dataset(item, True)

    def _referred(self, references: Any, position: int) -> Node:
        def element(item: h5py.Dataset) -> Node:
            reference = item[np.unravel_index(position, item.shape[::-1])[::-1]]
            return self._convert(item.file[reference]) if reference else None

        node: Node = self._open_and_apply(references, element)
        return node

    def _matlab_group(self, group: h5py.Group) -> Node:
        if "MATLAB_sparse" in group.attrs:
            shape = int(group.attrs["MATLAB_sparse"]), len(group["jc"]) - 1
            return tree.sparse(shape, "data" in group and bool(group["data"].dtype.names))
        # A struct array's fields are references too, but unlike cell arrays they have no class.
        fields = {name: group[name] for name in group} if group.name != "/" else {}
        if fields and all(
            isinstance(x, h5py.Dataset)
            and h5py.check_ref_dtype(x.dtype)
            and "MATLAB_class" not in x.attrs
            for x in fields.values()
        ):
            references = {name: x.ref for name, x in fields.items()}
            shape = next(iter(fields.values())).shape[::-1]
            return tree.structs(shape, list(fields), lambda i, f: self._referred(references[f], i))
        return self._group(group, ".")

    def _octave_variable(self, kind: str, value: h5py.HLObject) -> Node:
        if kind.startswith("sparse"):
            return tree.sparse((int(value["nr"][()]), int(value["nc"][()])), "complex" in kind)
        if kind == "cell":
            return tree.cells("cell array", *self._octave_cells(value))
        if kind == "struct" and len(value) and "dims" in next(iter(value.values()))["value"]:
            fields = {name: self._octave_cells(value[name]["value"]) for name in value}
            shape = next(iter(fields.values()))[0]
            return tree.structs(shape, list(fields), lambda i, field: fields[field][1](i))
        if kind == "scalar struct":
            return self._group(value, ".")
        is_numeric = kind.endswith("matrix") and not kind.startswith("bool")
        return self._dataset(value, True) if is_numeric and hasattr(value, "dtype") else None

    def _octave_cells(self, group: h5py.Group) -> tuple[tuple[int, ...], Callable[[int], Node]]:
        shape = tuple(int(size) for size in group["dims"][()][::-1])
        keys = [f"{group.name}/{name}" for name in sorted(group) if name != "dims"]
        by_row = np.reshape(keys, shape, order="F").ravel().tolist()
        return shape, lambda position: self.node(by_row[position])
