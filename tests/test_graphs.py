"""Graph mode, XLA, GPU kernels and several devices."""

import numpy as np
import pytest
import tensorflow as tf
from helpers import qpsk, rayleigh, relay_of, singular_draws
from sionna.phy import config
from sionna.phy.channel.tr38901 import TDL
from sionna.phy.ofdm import ResourceGrid
from sionna.phy.utils import sim_ber
from tensorflow.python.framework import kernels

import sionna_hbd_relay as hbd

pytestmark = pytest.mark.filterwarnings("ignore::sionna_hbd_relay.ErrorFloorWarning")

# These carry values or call other graphs, which are walked too. They compute nothing.
PLUMBING = {"Placeholder", "Const", "NoOp", "Identity", "IdentityN", "Assert"}
PLUMBING |= {"If", "StatelessIf", "While", "StatelessWhile"}
PLUMBING |= {"PartitionedCall", "StatefulPartitionedCall"}


def ops_without_gpu_kernel(function):
    graph = function.graph.as_graph_def()
    nodes = [*graph.node, *(node for f in graph.library.function for node in f.node_def)]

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
def test_every_op_of_the_coded_ofdm_link_with_doppler_has_a_gpu_kernel(gpu_paths):
    grid = ResourceGrid(4, 16, 30e3, num_tx=4, num_streams_per_tx=2, cyclic_prefix_length=1)
    channel = TDL("A", 1e-8, 3.5e9, min_speed=10.0, num_rx_ant=16, num_tx_ant=2)
    link = hbd.OFDMRelayLink(relay_of("zf", adc_bits=3), grid, channel, coderate=0.5, group_size=3)
    function = tf.function(link.simulate).get_concrete_function(2, 3.0)
    drawing = tf.function(lambda: channel(2, 8, 30e3)).get_concrete_function()
    assert ops_without_gpu_kernel(function) <= ops_without_gpu_kernel(drawing)  # Sionna's own


@pytest.mark.parametrize(
    ("scheme", "n"), [("frr", 2), ("aligned", 3), ("optimized", 1), ("mmse", 1)]
)
def test_eager_graph_and_xla_agree(scheme, n):
    relay = relay_of(scheme, n)
    h = np.concatenate([rayleigh(3, 16, 4 * n).astype(np.complex64), singular_draws(n=n)])
    s = qpsk(1, 4, n, 2).astype(np.complex64)

    def run(h, p):
        design = relay.design(h, p, p)
        silent = design._replace(no_relay=0 * design.no_relay, no_user=0 * design.no_user)
        y_relay = relay.multiple_access(relay.precode(s, design), h, silent)
        y = relay.broadcast(relay.amplify(y_relay, design), h, silent)
        s_hat, no_eff = relay.decode(y, s, design)
        return (
            hbd.spectral_efficiency(h, design),
            design.relay_matrix(),
            design.d,
            s_hat,
            1 / no_eff,
        )

    signature = [tf.TensorSpec([None, 16, 4 * n], tf.complex64), tf.TensorSpec([])]
    eager = run(h, 100.0)
    for jit_compile in (False, True):
        compiled = tf.function(run, signature, jit_compile=jit_compile)(h, 100.0)
        for found, expected in zip(compiled, eager, strict=True):
            assert np.isfinite(found).all()
            np.testing.assert_allclose(
                found[:3], expected[:3], atol=1e-3 * np.abs(expected[:3]).max()
            )


@pytest.mark.parametrize(
    ("scheme", "options"),
    [
        ("df", {"beamformer": "subarray", "adc_bits": 3, "num_steps": 10}),
        ("one-way", {"backoff_db": 2}),
    ],
)
def test_other_protocols_and_hardware_under_xla(scheme, options):
    h = np.concatenate([rayleigh(3, 16, 4).astype(np.complex64), singular_draws(n=1)])
    relay = relay_of(scheme, 1, **options)
    link = hbd.RelayLink(relay, 2, 16, channel=h, num_symbols=400)
    eager, xla = (f(10, 0.0) for f in (link.simulate, tf.function(link.simulate, jit_compile=True)))
    assert np.isfinite(xla.se).all()
    np.testing.assert_allclose(xla.se[:3], eager.se[:3], rtol=1e-2)
    np.testing.assert_allclose(*(np.mean((x.b != x.b_hat)[:3]) for x in (xla, eager)), atol=0.015)


def test_the_bound_under_xla():
    h = rayleigh(3, 16, 8)
    compiled = tf.function(lambda h: hbd.cut_set_bound(h, 2, 100.0, 10.0), jit_compile=True)
    np.testing.assert_allclose(compiled(h), hbd.cut_set_bound(h, 2, 100.0, 10.0), rtol=1e-5)


def test_a_design_passes_through_graphs_and_new_values_do_not_retrace():
    relay, h = hbd.TwoWayRelay(2), rayleigh(3, 16, 8)
    design, rate = tf.function(relay.design), tf.function(hbd.spectral_efficiency)
    link = tf.function(hbd.RelayLink(relay, 2, 16))
    se = [rate(h, design(h, tf.constant(p), tf.constant(p))) for p in (1.0, 100.0)]
    sizes = [link(tf.constant(n), tf.constant(float(n)))[1].shape[0] for n in (2, 5)]
    assert sizes == [2, 5]
    assert np.all(se[1] > se[0])
    assert [f.experimental_get_tracing_count() for f in (design, rate, link)] == [1, 1, 1]


@pytest.mark.parametrize("ofdm", [False, True])
def test_sim_ber_with_xla_agrees_with_eager(ofdm):
    relay = relay_of("aligned", num_streams=1)
    if ofdm:
        grid = ResourceGrid(
            6, 12, 30e3, 4, pilot_pattern="kronecker", pilot_ofdm_symbol_indices=[1]
        )
        channel = TDL("A", 1e-7, 3.5e9, num_rx_ant=16, num_tx_ant=2)
        link = hbd.OFDMRelayLink(relay_of("hpr", num_streams=1), grid, channel, coderate=0.5)
    else:
        link = hbd.RelayLink(relay, 2, 16)
    # XLA draws other normal numbers from the same seed, so only the statistics can agree.
    eager, xla = (
        sim_ber(link, [-2.0], 120 if ofdm else 300, 1, graph_mode=mode, verbose=False)[0]
        for mode in (None, "xla")
    )
    assert 0.02 < eager[0] < 0.4
    np.testing.assert_allclose(xla, eager, rtol=0.1)


def test_mirrored_strategy_gives_each_device_its_own_draws():
    strategy = tf.distribute.MirroredStrategy(["CPU:0", "CPU:1"])
    config.seed = 3
    link = hbd.RelayLink(hbd.TwoWayRelay(2, 1), 2, 16)
    results = tf.function(lambda: strategy.run(link.simulate, (4, 20.0)))()
    first, second = strategy.experimental_local_results(results)
    assert np.mean(first.b != second.b) > 0.4
    assert np.all(first.se != second.se)
    assert np.all(first.b == first.b_hat)
    assert np.all(second.b == second.b_hat)
