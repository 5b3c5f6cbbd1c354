"""Workers that would give other results are not used."""

import contextlib
import importlib
import sys

import pytest
from helpers import roughly

import sionna_hbd_relay as hbd
from sionna_hbd_relay.studies.execute.workers import pool, worker_checks

TINY = {"num_relay_ant": 4, "num_pairs": 1, "num_user_ant": 1}

STAGE = """
import keras, tensorflow as tf
KEEP = 4
class Strongest(keras.layers.Layer):
    def call(self, h):
        rows = tf.linalg.adjoint(h)
        kept = tf.abs(rows) >= tf.math.top_k(tf.abs(rows), KEEP).values[..., -1:]
        return tf.where(kept, tf.sign(rows), 0)
"""


@pytest.fixture
def patched(tmp_path, monkeypatch):
    """A sweep with a stage whose module is patched in this process, and one that is sound."""
    (tmp_path / "patched_stage.py").write_text(STAGE)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "patched_stage", raising=False)
    module = importlib.import_module("patched_stage")
    module.KEEP = 2
    relays = {
        "mine": hbd.TwoWayRelay(1, beamformer=module.Strongest()),
        "sound": hbd.TwoWayRelay(1),
    }
    return hbd.Sweep(**TINY, relays=relays, snr_db=[0, 10], num_channels=40)


def test_workers_that_lack_a_patch_are_not_used(patched, one_worker):
    with pytest.warns(UserWarning, match="other results for 'mine' .* edited or patched") as said:
        rows = patched.run(workers=2, progress=False)
    assert rows == [roughly(row) for row in patched.run(progress=False)]
    assert sum("other results" in str(x.message) for x in said) == 1


def test_a_clusters_worker_that_lacks_a_patch_is_not_used(patched, tmp_path):
    from distributed import LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, memory_limit=0, **local) as cluster,
        pytest.warns(UserWarning, match="other results for 'mine'"),
    ):
        rows = patched.run(scheduler=cluster.scheduler_address, progress=False)
    assert rows == [roughly(row) for row in patched.run(progress=False)]


@pytest.mark.parametrize(
    ("kind", "processes", "num_sent", "here"),
    [
        ("se", ["good"] * 12, 12, [32]),
        ("ber", ["good"] * 12, 12, [40]),
        ("se", ["good"] * 10 + ["stale"] * 2, 12, [32, 32, 40, 40]),
        ("se", ["stale"] * 12, 12, [32] + [40] * 12),
    ],
    ids=["sound", "with bits", "replaced after an edit", "all stale"],
)
def test_each_process_is_compared_once(fake_workers, monkeypatch, kind, processes, num_sent, here):
    def on_workers(self, jobs):
        for job in jobs:
            process = processes[len(sent)]
            sent.append(job)
            outcome = run_task(job.task)._replace(process=process)
            outcome.values[0]["se_user"] *= 2 if process == "stale" else 1
            yield job, outcome

    sent, drawn, run_task = [], [], pool.run_task
    monkeypatch.setattr(pool.Pool, "run", on_workers)
    monkeypatch.setattr(
        worker_checks, "run_task", lambda task: drawn.append(task.num_draws) or run_task(task)
    )
    relays = {"mine": hbd.TwoWayRelay(1)}
    sweep = hbd.Sweep(kind, **TINY, relays=relays, snr_db=range(12), num_channels=40)
    is_stale = "stale" in processes
    with pytest.warns(UserWarning, match="'mine'") if is_stale else contextlib.nullcontext():
        assert sweep.run(workers=2, progress=False) == sweep.run(progress=False)
    assert (len(sent), drawn) == (num_sent, here)
