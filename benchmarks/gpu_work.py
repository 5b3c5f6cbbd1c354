"""The kernels that the main jobs would launch on a GPU, counted on any device.

Each job runs eagerly on the GPU paths, and each op that computes or copies on the device is one
launch. The host waits for each condition on values, selection of entries and Cholesky factor.
"""

import functools
import os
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

NUM_CHANNELS = 128

VIEWS = {"Reshape", "ExpandDims", "Squeeze", "Identity", "IdentityN", "StopGradient", "EnsureShape"}
VIEWS |= {"ReadVariableOp"}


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

    def sweep(a, vectors):
        op_callbacks.remove_op_callback(note)
        graph, work = one_sweep(a.shape[-1], a.dtype)
        total.update(work)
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


if __name__ == "__main__":
    config.seed = 1
    warnings.simplefilter("ignore", hbd.ErrorFloorWarning)
    os.environ["HBD_RELAY_AS_GPU"] = "1"
    tf.config.run_functions_eagerly(True)  # so that each pass of a loop counts
    print("| job | launches | waits |\n|---|---|---|")
    for name, job in jobs(NUM_CHANNELS).items():
        work = count(job)
        print(f"| {name} | {work['launches']:,} | {work['waits']} |", flush=True)
