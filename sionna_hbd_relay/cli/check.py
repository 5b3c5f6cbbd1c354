"""``hbd-relay check``: whether this installation computes the right numbers, and how fast."""

import time

import numpy as np
import tensorflow as tf
from numpy.typing import NDArray
from sionna.phy import config

from .. import machine
from ..kernels.devices import on_gpu, usable_gpus
from ..seeding import sionna_generator
from ..versions import versions
from .check_cases import CASES, NUM_DRAWS, Case, Computation, channels
from .missing_gpu import why_no_gpu

_CPU = "/CPU:0"
_COPIES = 32  # of the channels, in one batch
_ROW = "{:<25}{:>10}{:>11}{:>14}{:>10}  {}"
_HEADINGS = "", "value", "reference", "from double", "draws/s", ""

_TRY_FOR_GPU = """\
The CPU is right and the GPU is not, so do not use this GPU's numbers yet. Try in turn:
- NVIDIA_TF32_OVERRIDE=0 hbd-relay check, which turns off its reduced precision;
- a free GPU, a newer driver, and pip install --upgrade 'tensorflow[and-cuda]';
- CUDA_VISIBLE_DEVICES=-1 in front of any command, which runs it on the CPU."""
_TRY_FOR_CPU = """\
The CPU gives other numbers than it should, so do not use this installation yet. Try in turn:
- TF_ENABLE_ONEDNN_OPTS=0 hbd-relay check, with XLA_FLAGS and TF_XLA_FLAGS unset;
- a fresh environment, with versions that docs/install.md lists as tested."""
_TRY_WITHOUT_XLA = """\
Only XLA or training is wrong, and sweeps use neither. Give model.compile jit_compile=False, and
sim_ber graph_mode="graph"."""


def check() -> bool:
    """Print the report, and return whether all agrees."""
    device = "/GPU:0" if usable_gpus() else _CPU
    _describe(device)
    sionna_generator()  # on the default device, before the first case runs on the CPU
    print(_ROW.format(*_HEADINGS).rstrip())
    found = [(_compare(name, case, device), case) for name, case in CASES.items()]
    wrong = {culprit for culprit, _ in found if culprit}
    if not wrong:
        print("\nAll agree.")
        return True
    if all(case.jit_compile is not False for culprit, case in found if culprit):
        print(f"\n{_TRY_WITHOUT_XLA}")
    else:
        print(f"\n{_TRY_FOR_CPU if _CPU in wrong else _TRY_FOR_GPU}")
    print("If nothing helps, report it with this output.")
    return False


def _describe(device: str) -> None:
    print(", ".join(f"{name} {version}" for name, version in versions().items()))
    print(f"CPU: {machine.num_cores()} cores to use, and up to {machine.most_workers()} workers")
    for number, gpu in enumerate(usable_gpus()):
        name = tf.config.experimental.get_device_details(gpu).get("device_name", gpu.name)
        print(f"GPU {number}: {name}")
    if device == _CPU:
        print(f"GPU: {why_no_gpu()}")
    paths = ", on the paths for a GPU" if on_gpu() else ""
    print(f"\nSingle precision on {device[1:]}{paths}, eagerly and in a graph:")


def _compare(name: str, case: Case, device: str) -> str | None:
    """Print a case's row, and return the device that gets it wrong, if any does."""
    current_device = _CPU
    try:
        with tf.device(_CPU):
            exact = _values(_prepare(case, "double"))
        current_device = device
        with tf.device(device):
            compute = _prepare(case, "single")
            graph = compute
            if case.jit_compile is not None:
                graph = tf.function(compute, autograph=False, jit_compile=case.jit_compile)
            single = np.stack([_values(compute), _values(graph)])
            start = time.perf_counter()
            _values(graph)
            speed = _COPIES * NUM_DRAWS / (time.perf_counter() - start)
    except (tf.errors.OpError, ValueError) as error:
        print(f"{name:<25}FAILED on {current_device[1:]}: {' '.join(str(error).split())[:300]}")
        return current_device

    def meets_reference(values: NDArray[np.float64]) -> bool:
        return np.allclose(values.mean(-1), case.reference, case.tolerance, 0)

    deviation = np.max(np.abs(single / exact - 1))
    wrong = None if meets_reference(single) and deviation <= case.tolerance else device
    wrong = wrong if meets_reference(exact) else _CPU
    numbers = f"{single.mean():.5g}", f"{case.reference:.5g}", f"{deviation:.0e}"
    print(_ROW.format(name, *numbers, f"{speed:,.0f}", "DISAGREES" if wrong else "ok"), flush=True)
    return wrong


def _prepare(case: Case, precision: str) -> Computation:
    """Build a case's computation on the reference channels, with a fixed seed."""
    config.tf_rng.reset_from_seed(0)
    batch = np.tile(channels(), (_COPIES, 1, 1))
    # A variable, or a graph would compute its result once, on the CPU, while it is optimized.
    h = tf.Variable(batch.astype(np.complex128 if precision == "double" else np.complex64))
    return case.make(h, precision)


def _values(compute: Computation) -> NDArray[np.float64]:
    return np.array(compute(), np.float64, ndmin=1)
