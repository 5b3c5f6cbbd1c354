"""How a sweep shares its work between GPUs and cores, on stand-ins for both."""

import collections
import subprocess
import sys
import threading

import pytest
import tensorflow as tf
from helpers import roughly

import sionna_hbd_relay as hbd
from sionna_hbd_relay.kernels.devices import on_gpu
from sionna_hbd_relay.studies.execute import evaluate
from sionna_hbd_relay.studies.execute.workers import gpus, pool, process
from sionna_hbd_relay.studies.plan import sizes

TINY = {"num_pairs": 1, "num_user_ant": 1, "scheme": "mr", "num_channels": 4, "num_relay_ant": 4}


@pytest.fixture
def run(fake_workers, stand_in_gpus, monkeypatch):
    """Run a long sweep, and count its workers."""
    monkeypatch.setattr(sizes, "seconds_per_draw", lambda point: 10.0)

    def run(workers="auto"):
        hbd.Sweep(**TINY).run(workers=workers, progress=False)
        return collections.Counter(fake_workers.started)

    return run


def test_the_cores_work_beside_a_gpu_whose_worker_has_all_threads(run):
    assert run() == {(0, 4): 1, (None, 1): 3}


def test_the_variable_gives_all_work_to_the_gpu_or_none(run, fake_workers, monkeypatch):
    monkeypatch.setenv("HBD_RELAY_AS_GPU", "1")
    assert run() == {(0, 4): 1}
    fake_workers.started.clear()
    monkeypatch.setenv("HBD_RELAY_AS_GPU", "0")
    assert run() == {(None, 1): 4}


@pytest.mark.parametrize("slow", [0, None])
def test_the_faster_device_does_more_with_the_same_results(run, fake_workers, monkeypatch, slow):
    """The slow worker holds on to its first task until the other has done all the rest."""
    monkeypatch.setattr(sizes, "chunk_size", lambda point: 2)
    monkeypatch.setattr(sizes, "_GPU_CHUNKS", 3)
    monkeypatch.setattr("sionna_hbd_relay.studies.scheduling._GPU_GRAPH_TASKS", 99)
    monkeypatch.setattr("sionna_hbd_relay.studies.scheduling._EAGER_CHUNKS", 99)
    sweep = hbd.Sweep("ber", **TINY | {"num_channels": 18}, snr_db=0, target_errors=None)
    with tf.device("CPU"):
        expected = sweep.run(progress=False)
    taken, has_started, has_all = {0: [], None: []}, threading.Event(), threading.Event()

    def held(self, task, original=fake_workers.run):
        taken[self.gpu].append(task.num_chunks)
        if sum(map(sum, taken.values())) == 9:
            has_all.set()
        if self.gpu == slow:
            has_started.set()
        (has_all if self.gpu == slow else has_started).wait(60)
        return original(self, task)

    monkeypatch.setattr(fake_workers, "run", held)
    assert sweep.run(workers=2, progress=False) == [roughly(row, 1e-3) for row in expected]
    assert len(taken[slow]) == 1 and set(taken[None]) == {1} and max(taken[0]) > 1


def test_a_sweep_without_workers_runs_on_the_gpu(run, monkeypatch):
    paths, original = [], evaluate._run
    monkeypatch.setattr(evaluate, "_run", lambda task: paths.append(on_gpu()) or original(task))
    run(workers=None)
    assert paths == [True]


def test_workers_take_the_gpus_that_the_caller_left_visible(run, stand_in_gpus):
    stand_in_gpus[:] = tf.config.list_physical_devices("GPU")[1:]
    assert run() == {(1, 4): 1, (2, 4): 1, (None, 1): 2}


def test_workers_follow_a_caller_that_chose_the_cpu(run):
    with tf.device("CPU"):
        assert run() == {(None, 1): 4}


@pytest.mark.parametrize(
    ("num_gpus", "workers", "expected"),
    [
        (2, "auto", {(0, 4): 1, (1, 4): 1, (None, 1): 2}),
        (3, 2, {(0, 4): 1, (1, 4): 1}),
        (0, "auto", {(0, 4): 1, (None, 1): 4}),
    ],
)
def test_the_command_asks_its_first_worker(
    run, fake_workers, monkeypatch, num_gpus, workers, expected
):
    monkeypatch.setattr(pool, "gpus_to_try", lambda: None)
    fake_workers.num_gpus = num_gpus
    assert run(workers=workers) == expected


@pytest.mark.parametrize(
    ("has_driver", "visible", "expected"), [(True, "1", None), (True, "-1", []), (False, "1", [])]
)
def test_no_worker_is_asked_where_there_can_be_no_gpu(monkeypatch, has_driver, visible, expected):
    monkeypatch.delitem(sys.modules, "tensorflow")
    monkeypatch.setattr(gpus, "_has_driver", lambda: has_driver)
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", visible)
    assert gpus.gpus_to_try() == expected


def test_the_cores_take_over_from_a_gpu_that_cannot_be_opened(run, fake_workers):
    fake_workers.full_gpus = (0,)
    with pytest.warns(UserWarning, match="could not open the GPU"):
        assert run() == {(0, 4): 1, (None, 1): 4}


def test_a_batch_that_ends_its_worker_runs_on_the_cores(run, fake_workers, monkeypatch):
    monkeypatch.setenv("HBD_RELAY_AS_GPU", "1")
    fake_workers.fails = "on a GPU"
    assert run() == {(0, 4): 2}
    assert [task.may_use_gpu for _, task in fake_workers.ran] == [False]


@pytest.mark.parametrize(("gpu", "expected"), [(None, "-1"), (1, "2,3")])
def test_only_the_worker_of_a_gpu_sees_any(monkeypatch, gpu, expected):
    seen = []
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "2,3")
    monkeypatch.setattr(subprocess, "Popen", lambda *_, env, **more: seen.append(env))
    process.WorkerProcess(1, gpu)
    assert [env["CUDA_VISIBLE_DEVICES"] for env in seen] == [expected]
