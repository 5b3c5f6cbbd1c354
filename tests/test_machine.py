"""The number of workers follows the machine's quotas."""

import os

import pytest

from sionna_hbd_relay import machine

V2 = {"proc/self/cgroup": "0::/a/b", "sys/fs/cgroup/a/b/cpu.max": "max 100000"}
V1 = {"proc/self/cgroup": "4:memory:/a\n1:cpu,cpuacct:/a", "cpu/cpu.cfs_period_us": "100000"}


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        (V2, 16),
        ({**V2, "proc/meminfo": "MemAvailable: 10000000 kB"}, 4),
        ({**V2, "a/cpu.max": "300000 100000"}, 3),
        ({**V2, "cpu.max": "20000 100000"}, 1),
        ({**V2, "a/memory.max": "8000000000", "a/memory.current": "2000000000"}, 2),
        ({**V1, "cpu/cpu.cfs_quota_us": "-1"}, 16),
        ({**V1, "cpu/cpu.cfs_quota_us": "500000"}, 5),
        (
            {
                **V1,
                "memory/a/memory.limit_in_bytes": "8000000000",
                "memory/a/memory.usage_in_bytes": "7000000000",
                "memory/a/memory.stat": "cache 1\ntotal_inactive_file 7000000000",
            },
            3,
        ),
    ],
)
def test_workers_stay_within_the_quotas(tmp_path, monkeypatch, files, expected):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(16), raising=False)
    for name, text in {"proc/meminfo": "MemAvailable: 99000000 kB", **files}.items():
        path = tmp_path / ("" if name.startswith(("proc", "sys")) else "sys/fs/cgroup") / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    assert machine.most_workers(tmp_path) == expected
