"""How a GPU joins, halves and traces chunks."""

import json
import time

import numpy as np
import pytest
import tensorflow as tf
from helpers import rayleigh, roughly

import sionna_hbd_relay as hbd
from sionna_hbd_relay.kernels.devices import on_gpu
from sionna_hbd_relay.links.calibration import earlier_frames
from sionna_hbd_relay.studies import scheduling
from sionna_hbd_relay.studies.execute import batches, evaluate
from sionna_hbd_relay.studies.execute.task import Task
from sionna_hbd_relay.studies.plan import sizes, startup
from sionna_hbd_relay.studies.store import folder

TINY = {"num_relay_ant": 4, "num_pairs": 1, "num_user_ant": 1}


def as_graph(task):
    return task.as_graph_on_gpu if task.may_use_gpu else task.as_graph


@pytest.mark.parametrize(
    ("settings", "is_traced"),
    [
        ({"coderate": 0.5, "scheme": "df", "num_steps": 0, "user_evm": 0.1}, False),
        ({"channel_model": "tdl-a", "num_subcarriers": 4, "pilot_repetitions": 1}, False),
        ({"channels": rayleigh(14, 4, 2), "time_correlation": 0.9}, False),
        ({"antenna_correlation": 0.5, "error_variance": 0.1}, True),
    ],
)
def test_joined_chunks_draw_the_numbers_that_they_draw_alone(monkeypatch, settings, is_traced):
    monkeypatch.setattr(sizes, "chunk_size", lambda point: 4)
    monkeypatch.setattr(earlier_frames, "_MOST_ENTRIES", 4 * 32)  # so that they take rounds
    monkeypatch.setattr(scheduling, "_GPU_GRAPH_TASKS", 1 if is_traced else 99)
    sweep = hbd.Sweep("ber", **TINY, **settings, snr_db=0, num_channels=14, num_symbols=40)
    expected, tasks, run = sweep.run(progress=False), [], evaluate._run
    monkeypatch.setenv("HBD_RELAY_AS_GPU", "1")
    monkeypatch.setattr(evaluate, "_run", lambda task: tasks.append(task) or run(task))
    assert sweep.run(progress=False) == [roughly(row, 1e-3) for row in expected]
    assert [task.num_draws for task in tasks] == [12, 2] and expected[0]["ber"] > 0


@pytest.mark.parametrize("own", [{}, {"channels": rayleigh(4300, 4, 2)}])
def test_a_gpu_joins_chunks_and_halves_what_does_not_fit(tmp_path, monkeypatch, no_plots, own):
    def chunks(name):
        sweep.run(tmp_path / name, progress=False)
        stored = {x.name: json.loads(x.read_text()) for x in (tmp_path / name).glob("chunks/*")}
        return {name: folder._decode(x["se_user"], -1) for name, x in stored.items()}

    def scarce(task):
        tried.append(task.num_draws)
        if task.num_draws > 600:
            raise tf.errors.ResourceExhaustedError(None, None, "no memory")
        return run(task)

    sweep = hbd.Sweep(**TINY, **own, snr_db=[0, 10], num_channels=4300)
    expected, tried, run = chunks("cpu"), [], evaluate._run
    monkeypatch.setenv("HBD_RELAY_AS_GPU", "1")
    monkeypatch.setattr(evaluate, "_run", scarce)
    monkeypatch.setattr(batches, "_TOO_LARGE", {})
    found = chunks("gpu")
    assert tried == [4000, 2000, 1000, *[500] * 8, 300]
    assert found.keys() == expected.keys() and len(found) == 10
    for name in found:
        np.testing.assert_allclose(found[name], expected[name], atol=2e-3)


def test_a_gpu_runs_graphs_and_leaves_bits_that_do_not_fit_to_the_cpu(monkeypatch):
    def scarce(task):
        graphs.append(as_graph(task))
        if len(graphs) == 3:
            raise tf.errors.ResourceExhaustedError(None, None, "no memory")
        return run(task)

    sweep = hbd.Sweep("ber", **TINY, ebno_db=[0, 1, 2, 3], num_symbols=10, num_channels=50)
    expected, graphs, run = sweep.run(progress=False), [], evaluate._run
    monkeypatch.setenv("HBD_RELAY_AS_GPU", "1")
    monkeypatch.setattr(evaluate, "_run", scarce)
    monkeypatch.setattr(batches, "_TOO_LARGE", {})
    with pytest.warns(UserWarning, match="runs on the CPU"):
        assert sweep.run(progress=False) == [roughly(row, 1e-3) for row in expected]
    assert graphs == [True, True, True, False, False]


def test_a_gpu_traces_all_levels_of_a_system_that_repeats(monkeypatch):
    sweep = hbd.Sweep(**TINY, scheme=["hpr", "bound"], snr_db=[0, 10], num_channels=40)
    expected, graphs, run = sweep.run(progress=False), [], evaluate._run
    monkeypatch.setenv("HBD_RELAY_AS_GPU", "1")
    monkeypatch.setattr(sizes, "chunk_size", lambda point: 10)
    monkeypatch.setattr(sizes, "_GPU_CHUNKS", 1)
    monkeypatch.setattr(evaluate, "_run", lambda task: graphs.append(as_graph(task)) or run(task))
    assert sweep.run(progress=False) == [roughly(row, 1e-3) for row in expected]
    assert graphs == [True] * 8


@pytest.fixture
def task(stand_in_gpus, monkeypatch):
    """A GPU's task of 8 draws, which are their own numbers."""
    monkeypatch.setattr(batches, "_TOO_LARGE", {})
    (point,) = hbd.Sweep(**TINY)._plan.points
    return Task([point], np.arange(8), [0], "single", None, as_graph=False, may_use_gpu=True)


def tried_batches(task, room, error=None):
    """The draws and the paths of each try, if a GPU has room for so many draws."""

    def run(part):
        tried.append((part.num_draws, on_gpu()))
        if on_gpu() and part.num_draws > room:
            raise error or tf.errors.ResourceExhaustedError(None, None, "")
        return [{"draw": part.channels}]

    tried = []
    assert batches.in_batches(run, task)[0]["draw"].tolist() == list(range(8))
    return tried


@pytest.mark.parametrize(
    "message",
    [
        "Failed copying input tensor from CPU:0 to GPU:0: Dst tensor is not initialized.",
        "RESOURCE_EXHAUSTED: Out of memory while trying to allocate 1073741824 bytes.",
        "Failed to load in-memory CUBIN: CUDA_ERROR_OUT_OF_MEMORY: out of memory",
        "failed to create cublas handle: CUBLAS_STATUS_ALLOC_FAILED",
        "No blas support for stream",
        "Failed to initialize BLASLT support",
        "cuda_solvers.cc:467: cuSolverDN call failed with status =2",
        "Failed to create cuFFT batched plan with scratch allocator",
        "Failed to allocate work area.",
    ],
)
def test_every_form_of_a_shortage_halves_the_batch(task, message):
    error = tf.errors.InternalError(None, None, message)
    assert tried_batches(task, 4, error) == [(8, True), (4, True), (4, True)]


@pytest.mark.parametrize(
    "message",
    [
        "CUDA_ERROR_ILLEGAL_ADDRESS: an illegal memory access",
        "cuSolverDN call failed with status =7",
    ],
)
def test_another_internal_error_is_raised(task, message):
    with pytest.raises(tf.errors.InternalError, match=message):
        tried_batches(task, 4, tf.errors.InternalError(None, None, message))


def test_a_shortage_is_remembered_only_for_a_while(task, monkeypatch):
    tried_batches(task, 4)
    assert tried_batches(task, 8) == [(4, True), (4, True)]
    later = time.monotonic() + 121
    monkeypatch.setattr(time, "monotonic", lambda: later)
    assert tried_batches(task, 8) == [(8, True)]


def test_a_chunk_that_is_sent_back_takes_the_paths_of_the_cpu(task):
    with pytest.warns(UserWarning, match="runs on the CPU"):
        assert tried_batches(task._replace(relay=b"own"), 4) == [(8, True), (8, False)]


def test_the_cores_take_joined_chunks_one_at_a_time(task):
    joined = task._replace(may_use_gpu=False, signal_seeds=[1, 2, 3, 4])
    assert tried_batches(joined, 8) == [(2, False)] * 4


def test_a_chunk_that_fits_nowhere_is_one_sentence(task):
    def run(task):
        raise tf.errors.ResourceExhaustedError(None, None, "")

    with pytest.warns(UserWarning, match="on the CPU"), pytest.raises(OSError, match="not fit"):
        batches.in_batches(run, task._replace(relay=b"own"))


def test_a_gpu_that_is_too_full_to_open_is_hidden(stand_in_gpus, monkeypatch):
    def load():
        raise tf.errors.InternalError(None, None, "cudaSetDevice() failed. Status: out of memory")

    monkeypatch.setattr(tf.config, "list_logical_devices", load)
    monkeypatch.setattr(tf.config, "set_visible_devices", lambda *_: stand_in_gpus.clear())
    assert not startup._open_devices()
    assert not on_gpu()


@pytest.mark.parametrize("marked", [0, 4])
def test_a_mark_that_one_half_earns_is_kept(task, marked):
    def run(part):
        mark = {"breaks_limits": np.ones(4)} if marked in part.channels else {}
        return [{"draw": part.channels, **mark}]

    (values,) = batches.in_batches(run, task._replace(signal_seeds=[0, 1], may_use_gpu=False))
    assert np.flatnonzero(values["breaks_limits"]).tolist() == list(range(marked, marked + 4))
