"""How a sweep shares its work between GPUs and cores, on stand-ins for both."""

import collections
import subprocess
import sys

import pytest
import tensorflow as tf

import sionna_hbd_relay as hbd
from sionna_hbd_relay.kernels.devices import on_gpu
from sionna_hbd_relay.studies.execute import evaluate
from sionna_hbd_relay.studies.execute.workers import gpus, pool, process
from sionna_hbd_relay.studies.plan import sizes

TINY = {"num_pairs": 1, "num_user_ant": 1, "scheme": "mr", "num_channels": 4}
SMALL, LARGE = 4, 6  # numbers of relay antennas


@pytest.fixture
def run(fake_workers, stand_in_gpus, monkeypatch):
    """Run a long sweep in which only the large relay suits a GPU, and count its workers."""
    monkeypatch.setattr(sizes, "seconds_per_draw", lambda point: 10.0)
    monkeypatch.setattr(sizes, "suits_gpu", lambda point, *_: point["num_relay_ant"] == LARGE)

    def run(*num_relay_ant, workers="auto"):
        hbd.Sweep(**TINY, num_relay_ant=num_relay_ant).run(workers=workers, progress=False)
        return collections.Counter(fake_workers.started)

    return run


@pytest.mark.parametrize(
    ("kind", "settings", "num_draws", "num_cores", "expected"),
    [
        ("se", {}, 100_000, 8, True),
        ("se", {}, 100_000, 128, False),
        ("se", {}, 100, 8, False),
        ("se", {"pilot_repetitions": 1}, 100_000, 8, False),  # whose chunks cannot be joined
        ("ber", {"num_symbols": 2000}, 100_000, 8, True),
    ],
)
def test_a_gpu_gets_only_batches_that_outlast_its_launches(
    kind, settings, num_draws, num_cores, expected
):
    point = hbd.Sweep(kind, num_relay_ant=64, num_pairs=4, **settings)._plan.points[0]
    assert sizes.suits_gpu(point, num_draws, num_cores) == expected


def test_the_worker_of_a_gpu_has_all_threads_and_no_idle_company(run):
    assert run(LARGE) == {(0, 4): 1}


def test_work_for_the_cores_opens_no_gpu(run):
    assert run(SMALL) == {(None, 1): 4}


def test_the_cores_work_beside_a_gpu(run, fake_workers):
    assert run(SMALL, LARGE) == {(0, 4): 1, (None, 1): 3}
    on_card = [(gpu, x.points[0]["num_relay_ant"]) for gpu, x in fake_workers.ran if x.may_use_gpu]
    assert on_card == [(0, LARGE)]


def test_a_sweep_without_workers_follows_the_same_rule(run, monkeypatch):
    def noting(task, original=evaluate._run):
        paths[task.points[0]["num_relay_ant"]] = on_gpu()
        return original(task)

    paths = {}
    monkeypatch.setattr(evaluate, "_run", noting)
    run(SMALL, LARGE, workers=None)
    assert paths == {SMALL: False, LARGE: True}


def test_workers_take_the_gpus_that_the_caller_left_visible(run, stand_in_gpus):
    stand_in_gpus[:] = tf.config.list_physical_devices("GPU")[1:]
    assert run(LARGE) == {(1, 4): 1, (2, 4): 1}


def test_workers_follow_a_caller_that_chose_the_cpu(run):
    with tf.device("CPU"):
        assert run(LARGE) == {(None, 1): 4}


@pytest.mark.parametrize(
    ("num_gpus", "workers", "expected"),
    [
        (2, "auto", {(0, 4): 1, (1, 4): 1}),
        (3, 2, {(0, 4): 1, (1, 4): 1}),
        (0, "auto", {(0, 4): 1, (None, 1): 4}),
    ],
)
def test_the_command_asks_its_first_worker(
    run, fake_workers, monkeypatch, num_gpus, workers, expected
):
    monkeypatch.setattr(pool, "gpus_to_try", lambda: None)
    fake_workers.num_gpus = num_gpus
    assert run(LARGE, workers=workers) == expected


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
        assert run(LARGE) == {(0, 4): 1, (None, 1): 4}


def test_a_batch_that_ends_its_worker_runs_on_the_cores(run, fake_workers):
    fake_workers.fails = "on a GPU"
    assert run(LARGE) == {(0, 4): 2}
    assert [task.may_use_gpu for _, task in fake_workers.ran] == [False]


@pytest.mark.parametrize(("gpu", "expected"), [(None, "-1"), (1, "2,3")])
def test_only_the_worker_of_a_gpu_sees_any(monkeypatch, gpu, expected):
    seen = []
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "2,3")
    monkeypatch.setattr(subprocess, "Popen", lambda *_, env, **more: seen.append(env))
    process.WorkerProcess(1, gpu)
    assert [env["CUDA_VISIBLE_DEVICES"] for env in seen] == [expected]
