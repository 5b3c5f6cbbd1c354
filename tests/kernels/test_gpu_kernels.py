"""Every op that a GPU would run has a kernel there."""

import pytest
import tensorflow as tf
from helpers import relay_of
from sionna.phy.channel.tr38901 import TDL
from sionna.phy.ofdm import ResourceGrid
from tensorflow.python.framework import kernels

import sionna_hbd_relay as hbd

pytestmark = pytest.mark.usefixtures("graph_optimizer")


# These carry values or call other graphs, which are walked too. They compute nothing.
PLUMBING = {"Placeholder", "Const", "NoOp", "Identity", "IdentityN", "Assert"}
PLUMBING |= {"If", "StatelessIf", "While", "StatelessWhile"}
PLUMBING |= {"PartitionedCall", "StatefulPartitionedCall"}


def nodes_of(function):
    graph = function.graph.as_graph_def()
    return [*graph.node, *(node for f in graph.library.function for node in f.node_def)]


def ops_without_gpu_kernel(function):
    nodes = nodes_of(function)

    def allows(values, attr):
        if values.s:
            return attr.s in values.s
        return set(attr.list.type or [attr.type]) <= set(values.type)

    def fits(kernel, node):
        return kernel.device_type in ("GPU", "DEFAULT") and all(
            allows(c.allowed_values.list, node.attr[c.name]) for c in kernel.constraint
        )

    def types(node):
        return tuple(sorted((name, a.type) for name, a in node.attr.items() if a.type))

    distinct = {(node.op, types(node)): node for node in nodes if node.op not in PLUMBING}
    assert not any("PyFunc" in op for op, _ in distinct)
    return {
        (op, *(tf.as_dtype(t).name for _, t in dtypes))
        for (op, dtypes), node in distinct.items()
        # Arithmetic on int32 and bool alone is shape logic, which runs on the host.
        if not (dtypes and {t for _, t in dtypes} <= {tf.int32, tf.bool})
        and not any(fits(k, node) for k in kernels.get_registered_kernels_for_op(op).kernel)
    }


needs_gpu_registry = pytest.mark.skipif(
    not tf.test.is_built_with_cuda(), reason="this TensorFlow build lists no GPU kernels"
)


@pytest.fixture
def gpu_paths(monkeypatch):
    monkeypatch.setenv("HBD_RELAY_AS_GPU", "1")


@needs_gpu_registry
def test_the_walk_finds_an_op_without_a_gpu_kernel():
    spec = tf.TensorSpec([2, 2], tf.complex64)
    function = tf.function(lambda x: tf.cond(x[0, 0] == 0, lambda: tf.sqrt(x), lambda: x))
    assert ops_without_gpu_kernel(function.get_concrete_function(spec)) == {("Sqrt", "complex64")}


@needs_gpu_registry
@pytest.mark.parametrize(
    ("scheme", "n", "options"),
    [  # between them, every stage and option
        ("hpr", 3, {"num_streams": 2, "user_beams": "dft", "stream_selection": "greedy"}),
        ("frr", 3, {"precision": "double", "beta": 0.3}),
        ("aligned", 4, {"num_rf_chains": 14, "num_streams": 3, "user_beams": "phases"}),
        ("optimized", 1, {"phase_bits": 3, "objective": "max-min"}),
        ("mmse", 1, {"precision": "double"}),
        ("one-way", 1, {"precision": "double", "backoff_db": 2}),
        ("df", 2, {"beamformer": "subarray"}),
    ],
)
@pytest.mark.filterwarnings("ignore::sionna_hbd_relay.ErrorFloorWarning")
@pytest.mark.filterwarnings("ignore:No gradient passes")
def test_every_op_of_the_link_and_the_gradient_has_a_gpu_kernel(scheme, n, options, gpu_paths):
    relay = relay_of(scheme, n, **options)
    link = hbd.RelayLink(relay, 2, 16, csi=hbd.ImperfectCSI(pilot_repetitions=1, correlation=0.9))

    def everything(h, batch_size):
        with tf.GradientTape() as tape:
            tape.watch(h)
            se = hbd.spectral_efficiency(h, relay.design(h, 10.0, 10.0))
        return tape.gradient(se, h), link.simulate(batch_size, 3.0)

    specs = tf.TensorSpec([None, 16, 4 * n], relay.cdtype), tf.TensorSpec([], tf.int32)
    assert not ops_without_gpu_kernel(tf.function(everything).get_concrete_function(*specs))


@needs_gpu_registry
def test_every_op_of_the_bound_has_a_gpu_kernel(gpu_paths):
    bound = tf.function(lambda h: [hbd.cut_set_bound(h, n, 1.0, 1.0) for n in (2, 3)])
    spec = tf.TensorSpec([None, 16, 12], tf.complex64)
    assert not ops_without_gpu_kernel(bound.get_concrete_function(spec))


@needs_gpu_registry
@pytest.mark.filterwarnings("ignore::sionna_hbd_relay.ErrorFloorWarning")
def test_every_op_of_the_coded_ofdm_link_with_doppler_has_a_gpu_kernel(gpu_paths):
    grid = ResourceGrid(4, 16, 30e3, num_tx=4, num_streams_per_tx=2, cyclic_prefix_length=1)
    channel = TDL("A", 1e-8, 3.5e9, min_speed=10.0, num_rx_ant=16, num_tx_ant=2)
    link = hbd.OFDMRelayLink(relay_of("zf", adc_bits=3), grid, channel, coderate=0.5, group_size=3)
    function = tf.function(link.simulate).get_concrete_function(2, 3.0)
    drawing = tf.function(lambda: channel(2, 8, 30e3)).get_concrete_function()
    assert ops_without_gpu_kernel(function) <= ops_without_gpu_kernel(drawing)  # Sionna's own


@needs_gpu_registry
def test_link_adaptation_has_gpu_kernels_for_its_integers_too(gpu_paths):
    adaptation = hbd.LinkAdaptation(mcs_indices=[4, 12])
    link = hbd.RelayLink(relay_of("df", 1, num_steps=0), 1, 4, link_adaptation=adaptation)
    function = tf.function(lambda: link.simulate(2, snr_db=3.0)).get_concrete_function()
    assert not ops_without_gpu_kernel(function)
    on_integers = {x.op for x in nodes_of(function) if x.attr["T"].type in (tf.int32, tf.int64)}
    assert not on_integers & {"Relu", "ArgMax", "Pad"}


def test_no_gradient_on_a_band_scatters_complex128_under_xla(gpu_paths):
    relay = relay_of("aligned", adc_bits=3, precision="double")

    def gradient(h):
        with tf.GradientTape() as tape:
            tape.watch(h)
            design = relay.design_wideband(h, 10.0, 10.0, group_size=2, smooth=True)
            se = hbd.spectral_efficiency(h, design)
        return tape.gradient(se, h)

    spec = tf.TensorSpec([2, 6, 16, 8], tf.complex128)
    nodes = nodes_of(tf.function(gradient, jit_compile=True).get_concrete_function(spec))
    scatters = [x for x in nodes if "Segment" in x.op or "Scatter" in x.op]
    assert scatters and [x.name for x in scatters if x.attr["T"].type == tf.complex128] == []
