"""What ``hbd-relay check`` says if it finds no GPU."""

import pytest
import tensorflow as tf

from sionna_hbd_relay.cli import missing_gpu

pytestmark = pytest.mark.usefixtures("cpu_paths_by_default")

# It stands in for TensorFlow, and like that it logs only if it is allowed to.
PROGRAM = """
import os, sys
if os.environ["TF_CPP_MIN_LOG_LEVEL"] == "0":
    sys.stderr.write('''I0000 00:00:17.75 27 port.cc:153] oneDNN custom operations are on.
E0000 00:00:17.78 27 cuda_dnn.cc:8310] Unable to register cuDNN factory: Attempting to register
W0000 00:00:17.80 27 gpu_device.cc:2344] Cannot dlopen some GPU libraries.
W0000 00:00:17.81 27 gpu_device.cc:2344] Cannot dlopen some GPU libraries.
2025-01-01 12:00:28.71: E cuda/cuda_driver.cc:152] failed call to cuInit: UNKNOWN ERROR (303)
''')
"""


def test_the_reason_comes_from_the_log_that_the_command_silences(monkeypatch):
    monkeypatch.setattr(tf.test, "is_built_with_gpu_support", lambda: True)
    monkeypatch.setattr(missing_gpu, "_LIST_GPUS", PROGRAM)
    monkeypatch.setenv("TF_CPP_MIN_LOG_LEVEL", "3")
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "-1")
    assert missing_gpu.why_no_gpu().split("\n  ")[1:] == [
        "CUDA_VISIBLE_DEVICES is '-1', which hides all other GPUs.",
        "TensorFlow says: Cannot dlopen some GPU libraries.",
        "TensorFlow says: failed call to cuInit: UNKNOWN ERROR (303)",
    ]


def test_a_build_for_cpus_alone_is_named(monkeypatch):
    monkeypatch.setattr(tf.test, "is_built_with_gpu_support", lambda: False)
    assert "built without" in missing_gpu.why_no_gpu()
