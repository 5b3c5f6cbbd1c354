"""The paths that a GPU takes, run on any device by HBD_RELAY_AS_GPU=1."""

import contextlib

import numpy as np
import pytest
import tensorflow as tf
from helpers import SEARCHED, audit, literal_se, rayleigh, relay_of, se_of, singular_draws
from sionna.phy import config
from sionna.phy.channel.tr38901 import TDL
from sionna.phy.ofdm import ResourceGrid
from tensorflow.python.framework import op_callbacks
from test_hard_channels import conditioned, correlated

import sionna_hbd_relay as hbd
from sionna_hbd_relay.kernels import linalg
from sionna_hbd_relay.kernels.runtime import on_gpu, product_dtype

pytestmark = pytest.mark.filterwarnings("ignore::sionna_hbd_relay.ErrorFloorWarning")

# Their GPU kernels call a solver once per matrix, always or at some sizes, or do not exist.
LOOPING = {"SelfAdjointEigV2", "Eig", "Svd", "Qr", "Lu", "MatrixInverse", "MatrixSolve"}
LOOPING |= {"MatrixSolveLs", "MatrixDeterminant", "LogMatrixDeterminant", "MatrixSquareRoot"}


@contextlib.contextmanager
def unfit_ops():
    """Collects the ops, run or traced, that loop over the batch or that TF32 would round."""
    found = set()

    def note(op, inputs, attrs, outputs, op_name=None, graph=None):
        op = tf.compat.as_str(op)
        if op == "MatrixTriangularSolve" and list(inputs[1].shape) != list(outputs[0].shape):
            found.add("broadcast solve")
        elif op in LOOPING or ("MatMul" in op and outputs[0].dtype == tf.float32):
            found.add(op)

    op_callbacks.add_op_callback(note)
    try:
        yield found
    finally:
        op_callbacks.remove_op_callback(note)


@contextlib.contextmanager
def as_gpu():
    with pytest.MonkeyPatch.context() as patch, unfit_ops() as found:
        patch.setenv("HBD_RELAY_AS_GPU", "1")
        yield
    assert not found


def assert_paths_agree(run, tolerance):
    config.seed = 1
    expected = run()
    config.seed = 1
    with as_gpu():
        found = run()
    for x, y in zip(found, expected, strict=True):
        np.testing.assert_allclose(x, y, atol=tolerance * np.abs(y).max(), equal_nan=False)


@pytest.fixture(autouse=True)
def cpu_paths_by_default(monkeypatch):
    monkeypatch.delenv("HBD_RELAY_AS_GPU", raising=False)
    monkeypatch.setattr(tf.config, "get_visible_devices", lambda kind=None: [])


def test_the_variable_is_read_at_each_call(monkeypatch):
    with as_gpu():
        assert on_gpu()
    assert not on_gpu()
    monkeypatch.setenv("HBD_RELAY_AS_GPU", "yes")
    with pytest.raises(ValueError, match="HBD_RELAY_AS_GPU='yes'"):
        on_gpu()


@pytest.mark.parametrize("wrap", [lambda f: f, tf.function], ids=["eager", "graph"])
def test_the_watch_finds_the_loops_of_the_cpu_paths(wrap):
    a = linalg.gram(tf.constant(rayleigh(2, 3, 3)))
    with unfit_ops() as found:
        wrap(lambda: (linalg.eigh(a), linalg.invert(a)))()
    assert found == {"SelfAdjointEigV2", "broadcast solve"}


def hard_matrices(n):
    """Full, graded, singular, a projector, clustered, rank one, the identity and zero."""
    x, half = rayleigh(n, n), np.arange(n) < n // 2
    u = np.linalg.qr(x)[0]
    factors = [x, x * np.geomspace(1e-6, 1, n), x * half, half[:, None] * u]
    factors += [(1 + 1e-9 * half[:, None]) * u, np.ones((n, n)), np.eye(n), 0 * x]
    return np.stack([y.conj().T @ y for y in factors])


@pytest.mark.parametrize(
    ("n", "dtype"), [(3, "complex128"), (4, "complex64"), (17, "complex128"), (32, "complex128")]
)
def test_eigenvectors_of_hard_matrices(n, dtype):
    a = hard_matrices(n).astype(dtype)
    with as_gpu():
        values, v = (x.numpy() for x in linalg.eigh(tf.constant(a)))
    expected, tolerance = np.linalg.eigvalsh(a)[:, ::-1], 10 * n * np.finfo(dtype).eps
    assert (np.abs(values - expected) <= tolerance * expected[:, :1]).all()
    assert (np.abs(a @ v - v * values[:, None]).max(1) <= tolerance * expected[:, :1]).all()
    assert np.abs(v.conj().transpose(0, 2, 1) @ v - np.eye(n)).max() < tolerance


def test_a_graded_matrix_keeps_its_small_eigenvalues():
    x, grades = rayleigh(12, 6), np.array([1e-4, 1, 1e-10, 1e-2, 1e-8, 1e-6])
    with as_gpu():
        values = linalg.eigh(linalg.gram(tf.constant(x * grades)))[0]
    determinant = np.linalg.det(x.conj().T @ x).real * np.prod(grades**2)
    np.testing.assert_allclose(np.prod(values), determinant, rtol=1e-10)


def test_eigenvectors_do_not_depend_on_the_rest_of_the_batch():
    a = hard_matrices(4)
    a[1, 2, 0], a[2, 1, 1] = np.nan, np.inf
    with as_gpu():
        values, vectors = linalg.eigh(tf.constant(a))
        for i in (0, 3, 4, 5):
            alone = linalg.eigh(tf.constant(a[i]))
            np.testing.assert_array_equal(values[i], alone[0])
            np.testing.assert_array_equal(vectors[i], alone[1])
    assert np.isnan(values[1:3]).all()


@pytest.mark.parametrize("paths", [as_gpu, contextlib.nullcontext])
def test_a_second_derivative_matches_finite_differences(paths):
    def slope(x):
        with tf.GradientTape() as tape:
            tape.watch(x)
            top = linalg.eigh(linalg.gram(x))[0][0]
        return tf.math.real(tape.gradient(top, x)[0, 0])

    x, step = tf.constant(rayleigh(4, 3)), 1e-6 * rayleigh(4, 3, seed=1)
    with paths():
        with tf.GradientTape() as tape:
            tape.watch(x)
            value = slope(x)
        found = np.vdot(tape.gradient(value, x), step).real
        np.testing.assert_allclose(found, (slope(x + step) - slope(x - step)) / 2, rtol=1e-5)


def se_and_gradient(relay, h, p=100.0):
    with tf.GradientTape() as tape:
        tape.watch(h)
        se = hbd.spectral_efficiency(h, relay.design(h, p, p))
    return se, tape.gradient(se, h)


CASES = [(scheme, {"num_steps": 2} if scheme in SEARCHED else {}) for scheme in hbd.SCHEMES] + [
    ("aligned", {"num_rf_chains": 15, "adc_bits": 4}),
    ("hpr", {"num_streams": 2, "user_beams": "eigen"}),
    ("zf", {"num_streams": 2, "user_beams": "dft", "stream_selection": "greedy"}),
]


@pytest.mark.parametrize(("scheme", "options"), CASES)
def test_rates_and_gradients_agree(scheme, options):
    relay, h = relay_of(scheme, 3, **options), tf.constant(rayleigh(2, 16, 12), tf.complex64)
    assert_paths_agree(lambda: se_and_gradient(relay, h), 1e-3)


def test_powers_with_batch_axes_of_their_own():
    stage, h_e, p = hbd.MMSEPrecoder(2), tf.constant(rayleigh(8, 8)), tf.constant([1.0, 10.0])
    levels = {"p_user": tf.ones(4), "p_relay": p, "no_relay": p, "no_user": tf.ones(4)}
    assert_paths_agree(lambda: [stage(h_e, **levels)], 1e-10)


def test_the_bound_and_its_gradient_agree():
    def run():
        h = tf.constant(rayleigh(2, 16, 6))
        with tf.GradientTape() as tape:
            tape.watch(h)
            bound = hbd.cut_set_bound(h, 3, 100.0, 10.0)
        return bound, tape.gradient(bound, h)

    assert_paths_agree(run, 1e-4)


def test_a_graph_for_any_batch_agrees_and_keeps_nan_in_its_entry():
    relay, h = relay_of("zf", 3, power_allocation="equal"), rayleigh(3, 16, 12).astype("complex64")
    expected = se_of(relay, h, 100.0, 100.0)
    h[0, 3, 2] = np.nan

    @tf.function(input_signature=[tf.TensorSpec([None, 16, 12], tf.complex64)], autograph=False)
    def rates(h):
        return hbd.spectral_efficiency(h, relay.design(h, 100.0, 100.0))

    with as_gpu():
        found = rates(h)
    assert np.isnan(found[0]).all()
    np.testing.assert_allclose(found[1:], expected[1:], rtol=1e-3)


def flat_link():
    csi = hbd.ImperfectCSI(pilot_repetitions=1, correlation=0.9)
    return hbd.RelayLink(relay_of("aligned", 3), 2, 16, csi=csi)


def ofdm_link():
    grid = ResourceGrid(
        6,
        12,
        30e3,
        4,
        cyclic_prefix_length=1,
        pilot_pattern="kronecker",
        pilot_ofdm_symbol_indices=[1],
    )
    channel = TDL("A", 1e-7, 3.5e9, min_speed=10.0, num_rx_ant=16, num_tx_ant=2)
    return hbd.OFDMRelayLink(relay_of("hpr", num_streams=1), grid, channel)


@pytest.mark.parametrize("make", [flat_link, ofdm_link])
def test_links_agree(make):
    def run():
        result = make().simulate(2, 5.0)
        return result.se, np.mean(result.b != result.b_hat)

    assert_paths_agree(run, 1e-2)


@pytest.mark.parametrize(
    ("h", "n", "tolerance"),
    [
        (conditioned(1e4, 3), 2, 2e-3),
        (correlated(3), 4, 2e-3),
        (rayleigh(3, 64, 16) * np.repeat([1, 1e-3, 1e-3, 0.03], 4), 4, 1e-2),
    ],
    ids=["conditioned", "correlated", "60 dB apart"],
)
def test_hard_channels_follow_the_literal_model(h, n, tolerance):
    h = h.astype(np.complex64)
    with as_gpu():
        se = se_of(hbd.TwoWayRelay(n), h, 1e5, 1e5)
    np.testing.assert_allclose(se, literal_se(h, n, n, 1e5, 1e5), rtol=tolerance, atol=1e-5)


@pytest.mark.parametrize("scheme", ["hpr", "aligned-frr", "one-way"])
def test_singular_draws_are_finite_and_honest(scheme):
    h = singular_draws(n=3)
    with as_gpu():
        design = relay_of(scheme, 3).design(h, 100.0, 100.0)
        se = hbd.spectral_efficiency(h, design)
    expected, relay_power, user_power = audit(h, design)
    np.testing.assert_allclose(se, expected, rtol=2e-3, atol=2e-3, equal_nan=False)
    assert max(relay_power.max(), user_power.max()) < 100.1


@pytest.mark.parametrize("factor", [1e-9, 1e6])
def test_units_do_not_matter(factor):
    h, relay = rayleigh(3, 16, 12), relay_of("aligned", 3)
    with as_gpu():
        scaled = se_of(relay, h * factor, 100.0, 100.0, factor**2)
    np.testing.assert_allclose(scaled, se_of(relay, h, 100.0, 100.0), rtol=1e-3)


def test_products_are_double_only_where_tf32_reaches_them(monkeypatch):
    monkeypatch.setenv("HBD_RELAY_AS_GPU", "1")
    assert product_dtype(tf.complex64) == tf.complex64
    with monkeypatch.context() as patch:
        patch.setenv("TF_USE_CUBLASLT", "1")
        assert product_dtype(tf.complex64) == tf.complex128
    link = hbd.RelayLink(hbd.TwoWayRelay(2), 2, 16)
    function = tf.function(link.simulate, jit_compile=True)
    graph = function.get_concrete_function(2, 3.0).graph.as_graph_def()
    nodes = [*graph.node, *(node for f in graph.library.function for node in f.node_def)]
    found = {tf.as_dtype(node.attr["T"].type) for node in nodes if "MatMul" in node.op}
    assert found == {tf.complex128}
