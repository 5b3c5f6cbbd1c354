"""The cores and the memory that this process may use."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path

_ROOT = Path("/")

# TensorFlow itself, and the largest chunk.
_WORKER_BYTES = 2.5e9


def most_workers(root: Path = _ROOT) -> int:
    """One for each core, as far as the memory goes."""
    return max(1, int(min(num_cores(root), free_bytes(root) / _WORKER_BYTES)))


def num_cores(root: Path = _ROOT) -> int:
    """Within the process's affinity, and the quotas of its control groups."""
    has_affinity = hasattr(os, "sched_getaffinity")
    cores = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    for group in _control_groups(root, "cpu"):
        quota = _words(group / "cpu.max")  # version 2, or else version 1
        quota = quota or _words(group / "cpu.cfs_quota_us") + _words(group / "cpu.cfs_period_us")
        if len(quota) == 2 and all(word.isdigit() for word in quota):
            cores = min(cores, round(int(quota[0]) / int(quota[1])))
    return max(cores, 1)


def free_bytes(root: Path = _ROOT) -> float:
    """What the machine and the control groups can still give; infinite if none tells."""
    free = 1024 * _entry(root / "proc/meminfo", "MemAvailable:") or _half_of_all_memory()
    for group in _control_groups(root, "memory"):
        for limit, usage, cache in (
            ("memory.max", "memory.current", "inactive_file"),
            ("memory.high", "memory.current", "inactive_file"),
            ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
        ):
            numbers = _words(group / limit) + _words(group / usage)
            if len(numbers) == 2 and all(word.isdigit() for word in numbers):
                used = int(numbers[1]) - _entry(group / "memory.stat", cache)
                free = min(free, int(numbers[0]) - used)
    return free


def all_bytes(root: Path = _ROOT) -> float:
    """All memory that this process could ever have, with swap; infinite if nothing tells."""
    memory, swap = (1024 * _entry(root / "proc/meminfo", x) for x in ("MemTotal:", "SwapTotal:"))
    groups, names = _control_groups(root, "memory"), ("memory.max", "memory.limit_in_bytes")
    limits = (x for group in groups for n in names for x in _words(group / n))
    return min([memory or math.inf, *(int(x) for x in limits if x.isdigit())]) + swap


def _half_of_all_memory() -> float:
    with contextlib.suppress(AttributeError, ValueError, OSError):
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2
    return math.inf


def _control_groups(root: Path, controller: str) -> Iterator[Path]:
    """The folders of this process's groups and of all above them, whose limits hold too."""
    for line in _text(root / "proc/self/cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            mount, own = root / "sys/fs/cgroup" / (controllers and controller), Path(path[1:])
            yield from (mount / group for group in (own, *own.parents))


def _entry(path: Path, name: str) -> int:
    """The number behind ``name`` in a file, or 0."""
    words = _words(path)
    return int(words[words.index(name) + 1]) if name in words else 0


def _words(path: Path) -> list[str]:
    return _text(path).split()


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""
