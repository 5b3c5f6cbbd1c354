"""Running a command in a process of its own."""

import os
import subprocess
import sys

QUIET = {name: value for name, value in os.environ.items() if name != "TF_CPP_MIN_LOG_LEVEL"}


def call(*arguments, env=QUIET):
    return subprocess.run(arguments, capture_output=True, text=True, env=env, timeout=300)


def run_alone(function, env=os.environ):
    """Run a module's function in a new process, for settings that cannot be taken back."""
    code = f"import sys; sys.path[:] = {sys.path!r}; import {function.__module__} as module; "
    done = call(sys.executable, "-c", f"{code}module.{function.__name__}()", env=env)
    assert done.returncode == 0, done.stderr[-3000:]
