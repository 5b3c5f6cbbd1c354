"""A study's folder: its record, its lock and its finished chunks. See docs/files.md."""

import base64
import collections
import contextlib
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import filelock
import numpy as np
from numpy.typing import NDArray

from ..compat.format_one_record import upgraded
from ..files import write_atomically
from ..results.table import keep_results
from ..settings import Point
from ..versions import versions
from .task import Values

FORMAT_VERSION = 2
RECORD = "study.json"
_OURS = ("results.csv", "plot.png", "plot.pdf", "cdf.png", "cdf.pdf", "chunks")
_CHUNK_NAME = re.compile(r"([0-9a-f]{16})-(\d+)-(\d+)(?:-(\w+))?\.json")


class Span(NamedTuple):
    """A point's draws from ``start`` to ``stop``."""

    start: int
    stop: int
    tag: str = ""  # tells apart other draws with the same numbers, as of a file that has changed


class Store:
    """A folder that :func:`open_store` has locked."""

    def __init__(self, folder: Path, record: dict[str, Any]) -> None:
        self.folder, self.record = folder, record
        self.spans: dict[str, set[Span]] = collections.defaultdict(set)  # by point id
        for path in (folder / "chunks").iterdir():
            if match := _CHUNK_NAME.fullmatch(path.name):
                self.spans[match[1]].add(Span(int(match[2]), int(match[3]), match[4] or ""))

    def load(self, point_id: str, span: Span) -> Values | None:
        """A finished chunk; None if it is missing or damaged, so that it is computed again."""
        if span not in self.spans[point_id]:
            return None
        try:
            stored = json.loads(self._path(point_id, span).read_bytes())
            return {name: _decode(x, span.stop - span.start) for name, x in stored.items()} or None
        except (FileNotFoundError, ValueError, TypeError, AttributeError, KeyError):
            return None

    def save(self, point_id: str, span: Span, values: Values) -> None:
        content = json.dumps({name: _encode(x) for name, x in values.items()})
        write_atomically(self._path(point_id, span), content.encode())
        self.spans[point_id].add(span)

    def note_points(self, points: dict[str, Point]) -> None:
        """Record what each id stands for."""
        if not points.keys() <= self.record["points"].keys():
            self.record["points"].update(points)
            self._write_record()

    def note_versions(self, found: dict[str, str]) -> None:
        if found not in self.record["versions"]:
            self.record["versions"].append(found)
            self._write_record()

    def make_way_for(self, table: dict[str, int]) -> None:
        """Before results.csv gets these points and draws, keep a copy if it would lose any."""
        lost = any(table.get(name, 0) < size for name, size in self.record["table"].items())
        if lost and (self.folder / "results.csv").exists():
            keep_results(self.folder)
        if table != self.record["table"]:
            self.record["table"] = table
            self._write_record()

    def _write_record(self) -> None:
        write_atomically(self.folder / RECORD, json.dumps(self.record, indent=1).encode())

    def _path(self, point_id: str, span: Span) -> Path:
        tag = f"-{span.tag}" if span.tag else ""
        return self.folder / "chunks" / f"{point_id}-{span.start}-{span.stop}{tag}.json"


def _encode(x: NDArray[np.number]) -> dict[str, Any]:
    data = base64.b64encode(x.tobytes()).decode()
    return {"dtype": x.dtype.str, "shape": x.shape, "base64": data}


def _decode(stored: dict[str, Any], num_draws: int) -> NDArray[np.number]:
    data = base64.b64decode(stored["base64"], validate=True)
    return np.frombuffer(data, stored["dtype"]).reshape(num_draws, *stored["shape"][1:])


@contextlib.contextmanager
def open_store(folder: Path) -> Iterator[Store]:
    """Lock ``folder``, and start a study in it or resume the one that it holds."""
    read_record(folder)
    folder.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(folder / ".lock")
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise ValueError(
            f"Another process is working in {folder}: wait for it, or choose another folder."
        ) from None
    try:
        record = read_record(folder)
        if not (folder / RECORD).exists():
            write_atomically(folder / RECORD, json.dumps(record).encode())
        (folder / "chunks").mkdir(exist_ok=True)
        store = Store(folder, record)
        store.note_versions(versions())
        yield store
    finally:
        lock.release()


def read_record(folder: Path) -> dict[str, Any]:
    """The folder's record in today's format. A folder with other files of our names is refused."""
    empty = {"format_version": FORMAT_VERSION, "versions": [], "points": {}, "table": {}}
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file: give a folder for the results.")
    if not (folder / RECORD).exists():
        if taken := [name for name in _OURS if (folder / name).exists()]:
            raise ValueError(
                f"{folder} holds {taken[0]} but no {RECORD}, so it would be overwritten: choose "
                "another folder."
            )
        return empty
    try:
        record = json.loads((folder / RECORD).read_bytes())
        version = int(record["format_version"])
        record = upgraded(record)
    except (ValueError, KeyError, TypeError):
        raise ValueError(f"{folder / RECORD} is damaged: choose another folder.") from None
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{folder} has format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}: upgrade sionna_hbd_relay."
        )
    return {**empty, **record}
