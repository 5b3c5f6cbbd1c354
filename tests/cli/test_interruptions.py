"""The command as real processes that are interrupted, killed or out of disk."""

import json
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest
from helpers import roughly
from support.processes import QUIET, call

import sionna_hbd_relay as hbd

COMMAND = [sys.executable, "-m", "sionna_hbd_relay"]
SWEEP = ["ber", "--num-relay-ant=8", "--num-pairs=2", "--num-user-ant=1", "--num-symbols=20"]
posix_only = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's signals and limits")

SWEEP += ["--ebno-db", "3", "40", "--num-channels=12000", "--target-errors=9000"]


def start(out, *more):
    """Start the sweep, and return when it has stored two more chunks."""
    wanted = len(list(out.glob("chunks/*.json"))) + 2
    process = subprocess.Popen(
        [*COMMAND, *SWEEP, "--out", out, *more],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=QUIET,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    deadline = time.monotonic() + 200
    while len(list(out.glob("chunks/*.json"))) < wanted:
        if process.poll() is not None or time.monotonic() > deadline:
            process.kill()
            pytest.fail(process.communicate()[1])
        time.sleep(0.05)
    return process


def workers_of(process):
    workers = psutil.Process(process.pid).children(recursive=True)
    assert len(workers) == 2
    return workers


def have_ended(workers):
    """An orphan stays a zombie if nothing collects it, as in some containers."""
    return all(p.status() == psutil.STATUS_ZOMBIE for p in psutil.wait_procs(workers, 3)[1])


@pytest.fixture(scope="module")
def undisturbed():
    sizes = {"num_relay_ant": 8, "num_pairs": 2, "num_user_ant": 1, "num_symbols": 20}
    sweep = hbd.Sweep("ber", **sizes, ebno_db=[3, 40], num_channels=12000, target_errors=9000)
    rows = sweep.run(progress=False)
    assert 250 < rows[0]["num_channels"] < rows[1]["num_channels"] == 12000
    return rows


@posix_only
def test_ctrl_c_kill_a_full_disk_lost_workers_and_a_second_process_lose_nothing(
    tmp_path, undisturbed
):
    process = start(tmp_path, "--workers=2")
    process.send_signal(signal.SIGSTOP)
    workers = workers_of(process)
    assert not any(p.net_connections() for p in (psutil.Process(process.pid), *workers))
    second = call(*COMMAND, *SWEEP, "--out", tmp_path)
    os.killpg(process.pid, signal.SIGINT)  # as a terminal does
    process.send_signal(signal.SIGCONT)
    assert (second.returncode, "Another process" in second.stderr) == (2, True)
    errors = process.communicate()[1]
    assert ("the same command resumes" in errors, "Traceback" in errors) == (True, False)
    assert (process.returncode, have_ended(workers)) == (130, True)

    process = start(tmp_path, "--workers=2")
    workers = workers_of(process)
    process.kill()
    process.communicate(timeout=60)  # the workers share this pipe
    assert have_ended(workers)

    process = start(tmp_path)
    psutil.Process(process.pid).rlimit(psutil.RLIMIT_FSIZE, (20, 20))  # writes now fail midway
    errors = process.communicate()[1]
    assert (process.returncode, "Traceback" in errors, "chunks are kept" in errors) == (
        1,
        False,
        True,
    )

    kept = {path: path.stat().st_mtime_ns for path in tmp_path.glob("chunks/*.json")}
    process = start(tmp_path, "--workers=2")
    max(workers_of(process), key=lambda p: p.cpu_times().user).kill()
    table, errors = process.communicate()
    assert process.returncode == 0, errors
    assert hbd.load_results(tmp_path) == [roughly(row) for row in undisturbed]
    assert kept == {path: path.stat().st_mtime_ns for path in kept}
    assert "95 % interval" in table
    assert all("draws [" in line for line in errors.splitlines() if line)  # the bar alone
    assert json.loads((tmp_path / "study.json").read_text())["versions"][0]["tensorflow"]


def test_a_scheduler_without_workers_is_waited_for_and_its_death_is_one_sentence(tmp_path):
    from distributed import LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with LocalCluster(n_workers=0, processes=False, **local) as cluster:
        command = [*COMMAND, "se", "--scheduler", cluster.scheduler_address, "--out", tmp_path]
        process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
        assert any("waiting" in line for line in process.stderr)
    errors = process.communicate(timeout=120)[1]
    assert (process.returncode, "Traceback" in errors, "cluster" in errors) == (1, False, True)
