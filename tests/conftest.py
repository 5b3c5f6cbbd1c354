"""Settings and fixtures for all tests. Most settings save time, and change no result."""

import functools
import gc
import os
import shutil
from pathlib import Path

# The processes that run tests, and those that tests start, inherit these.
os.environ.update(
    {
        "TF_CPP_MIN_LOG_LEVEL": "2",
        "TF_FORCE_GPU_ALLOW_GROWTH": "true",  # several processes share a GPU
        "TF_ENABLE_ONEDNN_OPTS": "0",  # its softmax fails in MMSEPICDetector
        "MPLBACKEND": "Agg",
        # XLA compiles the same operations to slower machine code, in a fraction of the time.
        "XLA_FLAGS": "--xla_backend_optimization_level=0 --xla_llvm_disable_expensive_passes=true "
        "--xla_backend_extra_options=xla_cpu_disable_new_fusion_emitters",
        # The test processes already fill the cores.
        "OMP_NUM_THREADS": "1",
        "TF_NUM_INTRAOP_THREADS": "1",
        "TF_NUM_INTEROP_THREADS": "1",
        # Freed memory is kept for the next tensor, in whichever thread that is made.
        "MALLOC_ARENA_MAX": "1",
        "MALLOC_MMAP_MAX_": "0",
        "MALLOC_TRIM_THRESHOLD_": str(2**31),
        "GLIBC_TUNABLES": "glibc.malloc.hugetlb=1",
        **os.environ,
    }
)

import pytest
from hypothesis import HealthCheck, settings

from sionna_hbd_relay import machine
from sionna_hbd_relay.studies.execute.workers import executors, pool
from sionna_hbd_relay.studies.store import spot_checks

settings.register_profile(
    "quick",
    max_examples=15,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """All cores that this process may use, as far as the memory goes."""
    return max(1, int(min(machine.num_cores(), machine.free_bytes() / 3e9)))


def pytest_sessionstart(session):
    gc.set_threshold(5_000_000, 20, 20)  # a trace makes millions of objects, and few are garbage
    if not session.config.pluginmanager.has_plugin("dsession"):  # which only hands out the tests
        configure_tensorflow()


def pytest_collection_finish():
    gc.freeze()  # the libraries' objects need no further search for garbage


def pytest_runtest_logfinish():
    gc.collect(0)  # the graphs of this test, so that the next one can use their memory


def pytest_sessionfinish():
    gc.freeze()  # or the search would take seconds before the process ends


def configure_tensorflow():
    import keras
    import tensorflow as tf
    from tensorflow.python import pywrap_tfe
    from tensorflow.python.framework import ops

    tf.config.set_logical_device_configuration(
        tf.config.list_physical_devices("CPU")[0], [tf.config.LogicalDeviceConfiguration()] * 2
    )
    tf.config.optimizer.set_experimental_options({"disable_meta_optimizer": True})
    keras.config.disable_traceback_filtering()
    if not os.environ.get("TEST_OP_STACKS"):
        # Only error messages use the Python stack that each op of a graph records.
        ops._create_c_op = functools.partial(ops._create_c_op, extract_traceback=False)
    if not tf.config.list_physical_devices("GPU"):
        # An eager op calls its kernel directly, and not through a graph made for that one op.
        pywrap_tfe.TFE_ContextOptionsSetRunEagerOpAsFunction = lambda options, enable: None


@pytest.fixture(autouse=True)
def seeded():
    from sionna.phy import config

    config.seed = 1
    config.precision = "single"


@pytest.fixture
def graph_optimizer():
    """It takes seconds for each graph, so it runs only in the tests that are about graphs."""
    import tensorflow as tf

    tf.config.optimizer.set_experimental_options({"disable_meta_optimizer": False})
    yield
    tf.config.optimizer.set_experimental_options({"disable_meta_optimizer": True})


@pytest.fixture
def cpu_paths_by_default(monkeypatch):
    monkeypatch.delenv("HBD_RELAY_AS_GPU", raising=False)
    monkeypatch.setattr("tensorflow.config.get_visible_devices", lambda kind=None: [])


@pytest.fixture
def stand_in_gpus(monkeypatch):
    """TensorFlow lists three GPUs, and shows those in the returned list. Ops run on the CPU."""
    import tensorflow as tf

    listed = [tf.config.PhysicalDevice(f"/physical_device:GPU:{i}", "GPU") for i in range(3)]
    visible = listed[:1]
    monkeypatch.delenv("HBD_RELAY_AS_GPU", raising=False)
    monkeypatch.setattr("sys.platform", "linux")
    monkeypatch.setattr(tf.config, "list_physical_devices", lambda kind=None: listed)
    monkeypatch.setattr(tf.config, "get_visible_devices", lambda kind=None: visible)
    return visible


@pytest.fixture
def no_plots(monkeypatch):
    """Sweeps leave out their plots, which take seconds."""
    for name in ("save_plot", "save_cdf"):
        monkeypatch.setattr(f"sionna_hbd_relay.studies.sweep.{name}", lambda *_: None)


@pytest.fixture
def draws(monkeypatch, no_plots):
    """The sizes of all tasks, by their purpose."""
    log = {"computed": [], "checked": []}
    for module, sizes in ((executors, log["computed"]), (spot_checks, log["checked"])):

        def logging(task, sizes=sizes, original=module.run_task):
            sizes.append(task.num_draws)
            return original(task)

        monkeypatch.setattr(module, "run_task", logging)
    return log


@pytest.fixture
def computed(monkeypatch, no_plots):
    """The (scheme, SNR, draws) of all that is computed."""
    log, original = [], executors.run_task

    def logging(task):
        outcome = original(task)
        for point, values in zip(task.points, outcome.values, strict=True):
            log.append((point["scheme"], point["snr_db"], len(next(iter(values.values())))))
        return outcome

    monkeypatch.setattr(executors, "run_task", logging)
    return log


@pytest.fixture
def one_worker(monkeypatch):
    """A pool starts only its first process, since each takes seconds to load TensorFlow."""

    def launch(self, index, original=pool.Pool._launch):
        if index:
            raise pool.WorkerLostError
        return original(self, index)

    monkeypatch.setattr(pool.Pool, "_launch", launch)


@pytest.fixture
def of_format_1(tmp_path):
    """A copy of a study that release 0.1 stored."""
    return shutil.copytree(Path(__file__).parent / "fixtures/study-format-1", tmp_path / "study")
