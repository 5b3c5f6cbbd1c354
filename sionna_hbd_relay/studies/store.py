"""A study's folder: its record, its lock and its finished chunks. See docs/files.md."""

import contextlib
import json
import platform
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from typing import Any

import filelock

from .. import __version__, checks
from ..files import write_atomically
from ..results.statistics import Moments, Tally

FORMAT_VERSION = 1
RECORD = "study.json"
_OURS = ("results.csv", "plot.png", "plot.pdf", "chunks")


class Store:
    """The chunks of a folder that :func:`open_store` has locked and matched to a study."""

    def __init__(self, folder: Path, chunk_sizes: list[int]) -> None:
        self.folder, self.chunk_sizes = folder, chunk_sizes
        self._corrected: set[int] = set()

    def set_aside(self, groups: set[int]) -> None:
        """Keep, but do not count, what version 0.1 stored for these groups."""
        outdated = [group for group in groups if self._path(group, 0).exists()]
        self._corrected = groups
        if any(not self._path(group, 0).exists() for group in outdated):
            results, copy = self.folder / "results.csv", self.folder / "results-0.1.csv"
            if results.exists() and not copy.exists():
                write_atomically(copy, results.read_bytes())
            checks.warn(
                f"{self.folder} holds results of version 0.1 for CDL channels, or for imperfect "
                "CSI on correlated ones. They were wrong and are computed again; the old files "
                "are kept."
            )

    def load(self, group: int, chunk: int) -> list[Tally] | None:
        """A finished chunk; None if it is missing or damaged, so that it is computed again."""
        try:
            tallies = json.loads(self._path(group, chunk).read_bytes())
            return [{name: Moments(*x) for name, x in tally.items()} for tally in tallies]
        except (FileNotFoundError, ValueError, TypeError, AttributeError):
            return None

    def save(self, group: int, chunk: int, tallies: list[Tally]) -> None:
        write_atomically(self._path(group, chunk), json.dumps(tallies).encode())

    def _path(self, group: int, chunk: int) -> Path:
        suffix = "-corrected" * (group in self._corrected)
        return self.folder / "chunks" / f"{group}-{chunk}{suffix}.json"


@contextlib.contextmanager
def open_store(folder: Path, study: dict[str, Any], chunk_sizes: list[int]) -> Iterator[Store]:
    """Lock ``folder``, and start ``study`` in it or go on with the same one."""
    check_folder(folder, study)
    folder.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(folder / ".lock")
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise ValueError(
            f"Another process is working in {folder}: wait for it, or choose another folder."
        ) from None
    try:
        record = check_folder(folder, study) or {
            "format_version": FORMAT_VERSION,
            **study,
            "chunk_sizes": chunk_sizes,
            "versions": [],
        }
        if (versions := _versions()) not in record["versions"]:
            record["versions"].append(versions)
            write_atomically(folder / RECORD, json.dumps(record, indent=1).encode())
        (folder / "chunks").mkdir(exist_ok=True)
        yield Store(folder, record["chunk_sizes"])
    finally:
        lock.release()


def check_folder(folder: Path, study: dict[str, Any]) -> dict[str, Any] | None:
    """The folder's record, or None if it is free. Anything else in it is refused."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file: give a folder for the results.")
    if not (folder / RECORD).exists():
        if taken := [name for name in _OURS if (folder / name).exists()]:
            raise ValueError(
                f"{folder} holds {taken[0]} but no {RECORD}, so it would be overwritten: choose "
                "another folder."
            )
        return None
    try:
        record = json.loads((folder / RECORD).read_bytes())
        version = int(record["format_version"])
    except (ValueError, KeyError, TypeError):
        raise ValueError(f"{folder / RECORD} is damaged: choose another folder.") from None
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{folder} has format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}: upgrade sionna_hbd_relay."
        )
    old, new = ({**x, **x.get("settings", {}), "settings": None} for x in (record, study))
    if changed := [name for name in new if old.get(name) != new[name]]:
        details = "; ".join(
            f"{name} is {old.get(name)} there, {new[name]} here" for name in changed
        )
        raise ValueError(
            f"{folder} holds a study with other settings ({details}): repeat those to go on with "
            "it, or choose another folder."
        )
    return dict(record)


def _versions() -> dict[str, str]:
    versions = {"sionna_hbd_relay": __version__, "python": platform.python_version()}
    for name in ("sionna", "tensorflow", "keras", "numpy", "scipy"):
        with contextlib.suppress(metadata.PackageNotFoundError):  # tensorflow-cpu, for one
            versions[name] = metadata.version(name)
    return versions
