"""The work that the main jobs would give a GPU, counted on any device: the table of docs/gpu.md.

Each job runs eagerly on the GPU paths, and each op that it runs is counted. It is then timed as a
graph on the CPU, for an estimate of the batch from which a GPU should be faster.
"""

import functools
import math
import os
import time
import warnings
from collections import Counter
from unittest import mock

os.environ["CUDA_VISIBLE_DEVICES"] = "-1"
os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")

import tensorflow as tf
from sionna.phy import config
from sionna.phy.channel import GenerateFlatFadingChannel, GenerateOFDMChannel
from sionna.phy.channel.tr38901 import TDL
from sionna.phy.mapping import QAMSource
from sionna.phy.ofdm import ResourceGrid
from tensorflow.python.framework import op_callbacks

import sionna_hbd_relay as hbd
from sionna_hbd_relay.kernels import jacobi

# The assumptions behind the estimate. The rates, per second, are a fraction of a card's peak.
LAUNCH_SECONDS, WAIT_SECONDS, NUM_CORES = 10e-6, 30e-6, 8
CARDS = {
    "desktop card": {"single": 5e12, "double": 0.2e12, "bytes": 300e9},
    "data-centre card": {"single": 5e12, "double": 2.5e12, "bytes": 1000e9},
}
NUM_CHANNELS = 128

VIEWS = {"Reshape", "ExpandDims", "Squeeze", "Identity", "IdentityN", "StopGradient", "EnsureShape"}
VIEWS |= {"ReadVariableOp"}
COPIES = {"Cast", "Complex", "Real", "Imag", "Conj", "Transpose", "ConjugateTranspose", "Fill"}
COPIES |= {"ConcatV2", "Pack", "Unpack", "Split", "SplitV", "Slice", "StridedSlice", "Tile", "Pad"}
COPIES |= {"GatherV2", "GatherNd", "ScatterNd", "SelectV2", "BroadcastTo", "ZerosLike", "OnesLike"}
COPIES |= {"MatrixDiagV3", "MatrixDiagPartV3", "MatrixSetDiagV3", "MatrixBandPart", "ReverseV2"}
COPIES |= {"StridedSliceGrad"}


def arithmetic(op, inputs, result):
    """About how many real operations an op takes."""
    size = math.prod(result.shape)
    multiply_add = 8 if result.dtype.is_complex else 2
    if "MatMul" in op:
        rows, columns = inputs[0].shape[-2:]
        return multiply_add * size * rows * columns / result.shape[-2]
    if op in ("Cholesky", "MatrixTriangularSolve"):
        return multiply_add * size * result.shape[-2] / (6 if op == "Cholesky" else 2)
    if "FFT" in op:
        return 5 * size * math.log2(result.shape[-1])
    if op in ("Sum", "Mean", "Max", "Min"):
        size = math.prod(inputs[0].shape)
    if result.dtype.is_complex:
        return size * (6 if op == "Mul" else 2)
    return size if result.dtype.is_floating else 0


@functools.cache
def one_sweep(n, dtype, sweep=jacobi.sweep):
    """All Jacobi sweeps of one size do the same work, so count one, and run a graph."""
    a, spec = tf.eye(n, batch_shape=[1], dtype=dtype), tf.TensorSpec([None, n, n], dtype)
    tf.config.run_functions_eagerly(False)
    graph = tf.function(sweep, autograph=False).get_concrete_function(spec, spec)
    tf.config.run_functions_eagerly(True)
    return graph, count(lambda: sweep(a, a))


def count(job):
    total = Counter()

    def note(op, inputs, attrs, outputs, op_name=None, graph=None):
        op = tf.compat.as_str(op)
        if not outputs or op in VIEWS or outputs[0].dtype in (tf.int32, tf.resource):
            return  # TensorFlow keeps int32 on the host
        result = outputs[0]
        if result.dtype == tf.bool and getattr(inputs[0], "dtype", tf.int32) == tf.int32:
            return
        total["launches"] += 1
        # The host needs a branch's condition, the size of a selection, and a solver's status.
        is_condition = op in ("Any", "All") and result.shape.rank == 0
        total["waits"] += is_condition or op in ("Where", "Cholesky")
        touched = [result, result] if op in COPIES else [*inputs, result]
        total["bytes"] += sum(math.prod(x.shape) * x.dtype.size for x in touched if tf.is_tensor(x))
        if op not in COPIES:
            precision = "double" if result.dtype.real_dtype == tf.float64 else "single"
            total[precision] += arithmetic(op, inputs, result)

    def sweep(a, vectors):
        op_callbacks.remove_op_callback(note)
        graph, work = one_sweep(a.shape[-1], a.dtype)
        total.update({key: x if key == "launches" else x * len(a) for key, x in work.items()})
        found = graph(a, vectors)
        op_callbacks.add_op_callback(note)
        return found

    op_callbacks.add_op_callback(note)
    with mock.patch.object(jacobi, "sweep", sweep):
        job()
    op_callbacks.remove_op_callback(note)
    return total


def jobs(batch_size):
    channels = {n: GenerateFlatFadingChannel(8 * n, 64)(batch_size) for n in (2, 4)}

    def rates(scheme, n, **options):
        relay = hbd.TwoWayRelay.from_scheme(scheme, n, **options)
        return lambda h=channels[n]: hbd.spectral_efficiency(h, relay.design(h, 100.0, 100.0))

    def gradient(h=channels[2]):
        with tf.GradientTape() as tape:
            tape.watch(h)
            se = rates("hpr", 2)(h)
        return tape.gradient(se, h)

    def aligned(**options):
        return hbd.TwoWayRelay.from_scheme("aligned", 2, **options)

    num_bands, grid = batch_size // 32, ResourceGrid(14, 32, 30e3, 8, 2, cyclic_prefix_length=2)
    tdl = TDL("A", 100e-9, 3.5e9, num_rx_ant=64, num_tx_ant=2)
    x = QAMSource(2)([num_bands, 8, 2, 14, 32])
    h_freq = GenerateOFDMChannel(hbd.IndependentUsers(tdl, 8), grid)(num_bands)

    def ofdm(**options):
        return functools.partial(hbd.OFDMRelayLink(aligned(**options), grid, tdl), num_bands, 5.0)

    block = hbd.ApplyOFDMRelay(aligned(), resource_grid=grid)

    def simulate():
        out = block.simulate(x, h_freq, 0.01)
        return out.y, out.se

    flat = hbd.RelayLink(hbd.TwoWayRelay(2), 4, 64)
    return {
        "`hpr`": rates("hpr", 2),
        "`hpr`, N_U = 4": rates("hpr", 4),
        "`aligned`": rates("aligned", 2),
        "`hpr` and its gradient": gradient,
        '`aligned` with `power_control="sum"`': rates("aligned", 2, power_control="sum"),
        "the cut-set bound": lambda: hbd.cut_set_bound(channels[2], 2, 100.0, 100.0),
        "`RelayLink`, `hpr`": lambda: flat(batch_size, 5.0),
        "`OFDMRelayLink`, `aligned`": ofdm(),
        'the same with `beamformer="refined"`': ofdm(beamformer="refined"),
        "the same with 24 RF chains": ofdm(num_rf_chains=24),
        "`ApplyOFDMRelay.simulate`, `aligned`": simulate,
    }


def on_gpu_paths(job):
    os.environ["HBD_RELAY_AS_GPU"] = "1"
    tf.config.run_functions_eagerly(True)  # so that each pass of a loop counts
    return count(job)


def core_seconds(job):
    """The time of one warm call on the CPU's paths, summed over the cores."""
    os.environ["HBD_RELAY_AS_GPU"] = "0"
    tf.config.run_functions_eagerly(False)
    graph, times = tf.function(job, autograph=False), []
    for _ in range(4):
        start = time.process_time()
        graph()
        times.append(time.process_time() - start)
    return min(times)


def break_even(work, seconds, card):
    """The number of channels from which the card, launches included, is quicker than the cores."""
    fixed = work["launches"] * LAUNCH_SECONDS + work["waits"] * WAIT_SECONDS
    saved = (
        seconds / NUM_CORES - sum(work[name] / rate for name, rate in card.items()) / NUM_CHANNELS
    )
    return f"{float(f'{fixed / saved:.1g}'):,.0f}" if saved > 0 else "never"


if __name__ == "__main__":
    config.seed = 1
    warnings.simplefilter("ignore", hbd.ErrorFloorWarning)
    headings = ["job", "launches", "waits", "in double precision", "one core, per channel", *CARDS]
    print(f"| {' | '.join(headings)} |\n{'|---' * len(headings)}|")
    counted, timed = jobs(NUM_CHANNELS), jobs(4 * NUM_CHANNELS)
    for name in counted:
        work, seconds = on_gpu_paths(counted[name]), core_seconds(timed[name]) / (4 * NUM_CHANNELS)
        share = work["double"] / (work["single"] + work["double"])
        cells = [name, f"{work['launches']:,}", str(work["waits"]), f"{100 * share:.0f} %"]
        cells += [
            f"{seconds * 1e3:.2g} ms",
            *(break_even(work, seconds, x) for x in CARDS.values()),
        ]
        print(f"| {' | '.join(cells)} |", flush=True)
