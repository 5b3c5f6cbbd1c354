"""Why TensorFlow offers no GPU that this package can use."""

import os
import re
import subprocess
import sys

import tensorflow as tf

_LIST_GPUS = "import tensorflow as tf; tf.config.list_physical_devices('GPU')"
_FULL_LOG = {"TF_CPP_MIN_LOG_LEVEL": "0", "TF_CPP_VMODULE": "dso_loader=1"}  # names lost libraries

_MESSAGE = re.compile(r"\.cc:\d+\] (.*(?:cuda|cuinit|gpu|driver|dynamic library).*)", re.IGNORECASE)
_HARMLESS = re.compile("Unable to register|Successfully opened|TensorRT|libnvinfer")


def why_no_gpu() -> str:
    """The reason in a few lines, with TensorFlow's own words where it has some."""
    if tf.config.get_visible_devices("GPU") and sys.platform == "darwin":
        return "Apple's Metal device is listed but not used, since it has no complex numbers."
    if not tf.test.is_built_with_gpu_support():
        return "none found, since this TensorFlow was built without support for one."
    lines = ["none found. If there is one, install the gpu extra, and see if nvidia-smi runs."]
    if (visible := os.environ.get("CUDA_VISIBLE_DEVICES")) is not None:
        lines.append(f"CUDA_VISIBLE_DEVICES is {visible!r}, which hides all other GPUs.")
    messages = dict.fromkeys(_MESSAGE.findall(_startup_log()))
    lines += [f"TensorFlow says: {x}" for x in messages if not _HARMLESS.search(x)]
    return "\n  ".join(lines)


def _startup_log() -> str:
    """What TensorFlow logs as it looks for GPUs. It looks only once, and here it was silenced."""
    command, env = [sys.executable, "-c", _LIST_GPUS], {**os.environ, **_FULL_LOG}
    try:
        found = subprocess.run(command, env=env, capture_output=True, timeout=120)
    except (OSError, subprocess.TimeoutExpired):
        return ""
    return found.stderr.decode(errors="replace")
