"""The work that the main jobs would give a GPU, counted on any device: the table of docs/gpu.md.

Each job runs eagerly on the GPU paths, and each op that it runs is counted.
"""

import functools
import math
import os
import warnings
from collections import Counter
from unittest import mock

os.environ["HBD_RELAY_AS_GPU"] = "1"
os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")

import tensorflow as tf
from sionna.phy import config
from sionna.phy.channel import GenerateFlatFadingChannel
from sionna.phy.channel.tr38901 import TDL
from sionna.phy.ofdm import ResourceGrid
from tensorflow.python.framework import op_callbacks

import sionna_hbd_relay as hbd
from sionna_hbd_relay.kernels import jacobi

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
        if op not in COPIES:
            work = arithmetic(op, inputs, result)
            total["all"] += work
            total["double"] += work * (result.dtype.real_dtype == tf.float64)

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

    def rates(scheme, n):
        relay = hbd.TwoWayRelay.from_scheme(scheme, n)
        return lambda h=channels[n]: hbd.spectral_efficiency(h, relay.design(h, 100.0, 100.0))

    def gradient(h=channels[2]):
        with tf.GradientTape() as tape:
            tape.watch(h)
            se = rates("hpr", 2)(h)
        return tape.gradient(se, h)

    flat = hbd.RelayLink(hbd.TwoWayRelay(2), 4, 64)
    ofdm = hbd.OFDMRelayLink(
        hbd.TwoWayRelay.from_scheme("aligned", 2),
        ResourceGrid(14, 32, 30e3, 8, 2, cyclic_prefix_length=2),
        TDL("A", 100e-9, 3.5e9, num_rx_ant=64, num_tx_ant=2),
    )
    return {
        "`hpr`": rates("hpr", 2),
        "`hpr`, N_U = 4": rates("hpr", 4),
        "`aligned`": rates("aligned", 2),
        "`hpr` and its gradient": gradient,
        "`RelayLink`, `hpr`": lambda: flat(batch_size, 5.0),
        "`OFDMRelayLink`, `aligned`": lambda: ofdm(batch_size // 32, 5.0),
        "the cut-set bound": lambda: hbd.cut_set_bound(channels[2], 2, 100.0, 100.0),
    }


if __name__ == "__main__":
    config.seed = 1
    warnings.simplefilter("ignore", hbd.ErrorFloorWarning)
    tf.config.run_functions_eagerly(True)  # so that each pass of a loop counts
    small, large = jobs(32), jobs(128)
    print("| job | launches, 32 channels | launches, 128 | waits, 128 | in double precision |")
    print("|---|---|---|---|---|")
    for name in small:
        few, many = count(small[name]), count(large[name])
        share = many["double"] / many["all"]
        print(
            f"| {name} | {few['launches']} | {many['launches']} | {many['waits']} | {share:.0%} |"
        )
