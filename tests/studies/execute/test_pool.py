"""Workers on this machine."""

import runpy
import threading

import keras
import pytest
import tensorflow as tf

import sionna_hbd_relay as hbd
from sionna_hbd_relay.studies.execute.workers import pool, process
from sionna_hbd_relay.studies.plan import sizes

TINY = {"num_relay_ant": 4, "num_pairs": 1, "num_user_ant": 1}

LAYER = """
import keras, shared, tensorflow as tf
shared.shift = 0.5

@keras.saving.register_keras_serializable("processes")
class Shifted(keras.layers.Layer):
    def call(self, h):
        print("a layer may print")
        return tf.linalg.adjoint(h) + shared.shift
"""


@pytest.mark.usefixtures("one_worker")
@pytest.mark.filterwarnings("ignore:The beamformer needs amplitudes")
def test_workers_run_imported_files_and_leave_an_unsendable_relay_here(tmp_path, monkeypatch):
    class Locked(keras.layers.Layer):
        def call(self, h):
            return tf.linalg.adjoint(h)

    (tmp_path / "shared.py").write_text("shift = 0.0")
    (tmp_path / "layer.py").write_text(LAYER)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(process, "IMPORTED", [tmp_path / "layer.py"])
    shifted = runpy.run_path(tmp_path / "layer.py", run_name="layer")["Shifted"]()
    keras.saving.save_model(hbd.TwoWayRelay(1, beamformer=shifted), tmp_path / "saved.keras")
    locked = Locked()
    locked.lock = threading.Lock()
    relays = {"saved": tmp_path / "saved.keras", "locked": hbd.TwoWayRelay(1, beamformer=locked)}
    sweep = hbd.Sweep(relays=relays, num_relay_ant=4, num_pairs=1, num_channels=10)
    here, run_task = [], pool.run_task
    monkeypatch.setattr(pool, "run_task", lambda task: here.append(task) or run_task(task))
    with pytest.warns(UserWarning, match="run in this process .*lock"):
        rows = sweep.run(workers=2, progress=False)
    assert [task.points[0]["scheme"] for task in here] == ["locked"]
    assert rows == sweep.run(progress=False)


def test_only_long_jobs_get_workers(fake_workers, cpu_paths_by_default, monkeypatch):
    sweep = hbd.Sweep(**TINY, scheme=["hpr", "zf", "mr"], num_channels=10)
    rows = sweep.run(workers="auto", progress=False)
    assert fake_workers.ran == []
    monkeypatch.setattr(sizes, "seconds_per_draw", lambda point: 1.0)
    assert sweep.run(workers="auto", progress=False) == rows
    assert (fake_workers.started, len(fake_workers.ran)) == ([(None, 1)] * 4, 3)


def test_workers_that_always_fail_do_not_hang_a_sweep(fake_workers):
    sweep = hbd.Sweep(**TINY, num_channels=10)
    fake_workers.fails = "to start"
    with pytest.warns(UserWarning, match="none is running"):
        assert sweep.run(workers=2, progress=False) == sweep.run(progress=False)
    fake_workers.fails = "to run"
    with pytest.raises(OSError, match="--workers 1"):
        sweep.run(workers=2, progress=False)
