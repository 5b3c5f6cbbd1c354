"""What the package needs around it, said in one sentence before an obscure import error."""

import json
import os
import sys
from importlib import metadata
from pathlib import Path


def check() -> None:
    """Raise ImportError beside Sionna 2 or on a Keras backend other than TensorFlow."""
    import sionna  # light: it loads its subpackages on first use

    version = getattr(sionna, "__version__", None) or metadata.version("sionna")
    if not version.startswith("1."):
        raise ImportError(
            f"sionna_hbd_relay needs Sionna 1.x on TensorFlow, but found Sionna {version}: run "
            "pip install 'sionna>=1.2.2,<2'."
        )
    if (backend := _keras_backend()) != "tensorflow":
        raise ImportError(
            f"sionna_hbd_relay needs Keras's TensorFlow backend, but found {backend!r}: set "
            "KERAS_BACKEND=tensorflow before Keras is imported."
        )


def _keras_backend() -> str:
    """Found without importing Keras, which fails on a backend that is not installed."""
    if "keras" in sys.modules:
        return str(sys.modules["keras"].backend.backend())
    if backend := os.environ.get("KERAS_BACKEND"):
        return backend
    try:
        home = Path(os.environ.get("KERAS_HOME") or Path.home() / ".keras")
        return str(json.loads((home / "keras.json").read_text())["backend"])
    except (OSError, ValueError, KeyError, RuntimeError):
        return "tensorflow"
