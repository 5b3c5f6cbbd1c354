"""The software that computes a result."""

import contextlib
import functools
import platform
from importlib import metadata

from . import __version__


@functools.cache
def versions() -> dict[str, str]:
    found = {"sionna_hbd_relay": __version__, "python": platform.python_version()}
    for name in ("sionna", "sionna-no-rt", "tensorflow", "keras", "numpy", "scipy"):
        with contextlib.suppress(metadata.PackageNotFoundError):  # tensorflow-cpu, for one
            found[name] = metadata.version(name)
    return found
