"""The command as real processes: interrupted, killed, out of disk, and on a cluster."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import keras
import psutil
import pytest
import tensorflow as tf

import sionna_hbd_relay as hbd
from sionna_hbd_relay.studies.executors import _check_worker
from sionna_hbd_relay.versions import versions

COMMAND = [sys.executable, "-m", "sionna_hbd_relay"]
SWEEP = ["ber", "--num-relay-ant=8", "--num-pairs=2", "--num-user-ant=1", "--num-symbols=20"]
SWEEP += ["--ebno-db", "3", "40", "--num-channels=20000", "--target-errors=9000"]
QUIET = {name: value for name, value in os.environ.items() if name != "TF_CPP_MIN_LOG_LEVEL"}

posix_only = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's signals and limits")


def call(*arguments, env=QUIET):
    return subprocess.run(arguments, capture_output=True, text=True, env=env, timeout=300)


def start(out, *more):
    """Start the sweep, and return when it has stored two more chunks."""
    wanted = len(list(out.glob("chunks/*.json"))) + 2
    process = subprocess.Popen(
        [*COMMAND, *SWEEP, "--out", out, *more],
        stderr=subprocess.PIPE,
        text=True,
        env=QUIET,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    deadline = time.monotonic() + 200
    while len(list(out.glob("chunks/*.json"))) < wanted:
        if process.poll() is not None or time.monotonic() > deadline:
            process.kill()
            pytest.fail(process.communicate()[1])
        time.sleep(0.01)
    return process


@pytest.fixture(scope="module")
def undisturbed():
    sizes = {"num_relay_ant": 8, "num_pairs": 2, "num_user_ant": 1, "num_symbols": 20}
    sweep = hbd.Sweep("ber", **sizes, ebno_db=[3, 40], num_channels=20000, target_errors=9000)
    rows = sweep.run(progress=False)
    assert 250 < rows[0]["num_channels"] < rows[1]["num_channels"] == 20000
    return rows


@posix_only
def test_ctrl_c_kill_a_full_disk_and_a_second_process_lose_nothing(tmp_path, undisturbed):
    process = start(tmp_path)
    process.send_signal(signal.SIGSTOP)
    second = call(*COMMAND, *SWEEP, "--out", tmp_path)
    process.send_signal(signal.SIGINT)
    process.send_signal(signal.SIGCONT)
    assert (second.returncode, "Another process" in second.stderr) == (2, True)
    assert "the same command resumes" in process.communicate()[1]
    assert process.returncode == 130

    process = start(tmp_path)
    process.kill()
    process.communicate()

    process = start(tmp_path)
    psutil.Process(process.pid).rlimit(psutil.RLIMIT_FSIZE, (20, 20))  # writes now fail midway
    errors = process.communicate()[1]
    assert (process.returncode, "Traceback" in errors, "chunks are kept" in errors) == (
        1,
        False,
        True,
    )

    kept = {path: path.stat().st_mtime_ns for path in tmp_path.glob("chunks/*.json")}
    done = call(*COMMAND, *SWEEP, "--out", tmp_path)
    assert hbd.load_results(tmp_path) == undisturbed
    assert kept == {path: path.stat().st_mtime_ns for path in kept}
    assert "95 % interval" in done.stdout
    assert all("draws [" in line for line in done.stderr.splitlines() if line)  # the bar alone
    assert json.loads((tmp_path / "study.json").read_text())["versions"][0]["tensorflow"]


@posix_only
def test_a_local_cluster_stays_on_loopback_and_survives_a_killed_worker(tmp_path, undisturbed):
    process = start(tmp_path, "--workers", "2")
    family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]
    listening = [c for p in family for c in p.net_connections() if c.status == psutil.CONN_LISTEN]
    max(family[1:], key=lambda p: p.memory_info().rss).kill()
    errors = process.communicate()[1]
    assert process.returncode == 0, errors
    assert "absl" not in errors
    assert {connection.laddr.ip for connection in listening} == {"127.0.0.1"}
    assert hbd.load_results(tmp_path) == undisturbed


def test_an_existing_scheduler_is_joined():
    from distributed import LocalCluster

    class Mine(keras.layers.Layer):  # with no get_config, and known to no worker
        def __init__(self, shift):
            super().__init__()
            self.shift = self.add_weight(shape=[], initializer=keras.initializers.Constant(shift))

        def call(self, h):
            return tf.linalg.adjoint(h) + tf.complex(self.shift.value, 0.0)

    relays = {"mine": hbd.TwoWayRelay(2, beamformer=Mine(0.5))}
    sweep = hbd.Sweep(
        scheme=["hpr", "mine"], relays=relays, num_relay_ant=6, num_pairs=1, num_channels=1200
    )
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with LocalCluster(n_workers=1, threads_per_worker=2, processes=False, **local) as cluster:
        rows = sweep.run(scheduler=cluster.scheduler_address, progress=False)
    assert rows == sweep.run(progress=False)


def test_a_scheduler_without_workers_is_waited_for_and_its_death_is_one_sentence(tmp_path):
    from distributed import LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with LocalCluster(n_workers=0, processes=False, **local) as cluster:
        command = [*COMMAND, "se", "--scheduler", cluster.scheduler_address, "--out", tmp_path]
        process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
        assert any("waiting" in line for line in process.stderr)
    errors = process.communicate(timeout=120)[1]
    assert (process.returncode, "Traceback" in errors, "cluster" in errors) == (1, False, True)


def test_a_worker_with_other_versions_is_named():
    with pytest.raises(ValueError, match="has sionna_hbd_relay 0.0"):
        _check_worker("tcp://worker", {"sionna_hbd_relay": "0.0"})
    with pytest.warns(UserWarning, match="numpy 0.0"):
        _check_worker("tcp://worker", {**versions(), "numpy": "0.0"})


@pytest.mark.parametrize("command", [COMMAND[1:], [Path(sys.executable).with_name("hbd-relay")]])
@pytest.mark.parametrize("arguments", [["ber", "--help"], ["se", "--num-pairs", "99"]])
def test_help_and_mistakes_do_not_wait_for_tensorflow(command, arguments):
    result = call(sys.executable, "-X", "importtime", *command, *arguments)
    assert "--num-pairs" in result.stdout + result.stderr
    assert "tensorflow" not in result.stderr


def test_sionna_2_and_other_backends_are_named(tmp_path):
    (tmp_path / "sionna.py").write_text('__version__ = "2.0.0"')
    importing = sys.executable, "-c", "import sionna_hbd_relay"
    beside = call(*importing, env={**QUIET, "PYTHONPATH": str(tmp_path)})
    assert "needs Sionna 1.x" in beside.stderr.splitlines()[-1]
    backend = call(*importing, env={**QUIET, "KERAS_BACKEND": "jax"})
    assert "KERAS_BACKEND=tensorflow" in backend.stderr.splitlines()[-1]
