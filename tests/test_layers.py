"""The stages as Keras layers."""

import keras
import numpy as np
import pytest
import tensorflow as tf
from helpers import qpsk, rayleigh, relay_of, se_of, transposed
from hypothesis import given
from hypothesis import strategies as st
from reference import literal_relay
from sionna.phy import Block, config

import sionna_hbd_relay as hbd

H, G = rayleigh(3, 12, 8), rayleigh(3, 2, 4, 4)
COV = G[..., :2, :] @ transposed(G[..., :2, :].conj())
CASES = [
    (hbd.EGCBeamformer, {"phase_bits": 3, "num_rf_chains": 10}, [H]),
    (hbd.SubspaceBeamformer, {"num_iterations": 2}, [H]),
    (hbd.FullRFBeamformer, {}, [H]),
    (hbd.BDPrecoder, {"num_user_ant": 2}, [H]),
    (hbd.ZFPrecoder, {"num_user_ant": 2}, [H]),
    (hbd.MRPrecoder, {"num_user_ant": 2}, [H]),
    (hbd.ANOMAXAmplifier, {"beta": 0.3}, [G]),
    (hbd.FullRankAmplifier, {}, [G]),
    (hbd.SwapAmplifier, {}, [G]),
    (hbd.WhiteningSVD, {"num_streams": 1, "power_allocation": "equal"}, [G[..., 2:, 2:], COV]),
]


def assert_same(a, b, atol=1e-5):
    for x, y in zip(tf.nest.flatten(a), tf.nest.flatten(b), strict=True):
        assert x.dtype == y.dtype
        np.testing.assert_allclose(x, y, atol=atol)


@pytest.mark.parametrize("precision", ["single", "double"])
@pytest.mark.parametrize(("kind", "options", "inputs"), CASES, ids=[c[0].__name__ for c in CASES])
def test_alone_in_models_and_saved(kind, options, inputs, precision, tmp_path):
    config.precision = precision
    layer, dtype = kind(**options), config.tf_cdtype
    config.precision = "single"
    alone = layer(*inputs)
    assert isinstance(layer, keras.layers.Layer)
    assert tf.nest.flatten(alone)[0].dtype == dtype
    assert_same(layer(*(x.tolist() for x in inputs)), alone)
    assert_same(kind.from_config(layer.get_config())(*map(tf.constant, inputs)), alone)

    class Wrapper(Block):
        def call(self, *x):
            return layer(*x)

    assert_same(Wrapper(precision=precision)(*inputs), alone)
    symbolic = [keras.Input(x.shape[1:], dtype=dtype.name) for x in inputs]
    keras.Model(symbolic, layer(*symbolic)).save(tmp_path / "model.keras")
    loaded = keras.saving.load_model(tmp_path / "model.keras")
    assert_same(loaded([tf.constant(x, dtype) for x in inputs]), alone)


def test_inputs_can_be_named():
    assert_same(hbd.EGCBeamformer()(h=H), hbd.EGCBeamformer()(H))


@pytest.mark.parametrize("scheme", hbd.SCHEMES)
def test_a_saved_relay_designs_the_same(scheme, tmp_path):
    relay = relay_of(scheme, num_streams=1, precision="double")
    keras.saving.save_model(relay, tmp_path / "relay.keras")
    loaded = keras.saving.load_model(tmp_path / "relay.keras")
    np.testing.assert_array_equal(se_of(loaded, H, 5.0, 5.0), se_of(relay, H, 5.0, 5.0))


def test_bd_rows_are_orthonormal_and_null_other_pairs():
    b = hbd.BDPrecoder(2, precision="double")(H).numpy()
    np.testing.assert_allclose(
        b @ transposed(b.conj()), np.broadcast_to(np.eye(4), (3, 2, 4, 4)), atol=1e-11
    )
    np.testing.assert_allclose(b[:, 0] @ H[..., 4:], 0, atol=1e-11)


@given(n=st.integers(1, 6), beta=st.floats(0, 1), seed=st.integers(0, 1000))
def test_anomax_equals_the_svd_solution(n, beta, seed):
    g = rayleigh(2 * n, 2 * n, seed=seed)
    t = hbd.ANOMAXAmplifier(beta, precision="double")(g)
    np.testing.assert_allclose(t, literal_relay.anomax(g[:, :n], g[:, n:], beta), atol=1e-6)


def test_anomax_stays_symmetric_in_single_precision_when_nearly_degenerate():
    g = np.diag([2.0, 1.0, 1.5, 0.5]) + 1e-4 * rayleigh(50, 4, 4)
    t = hbd.ANOMAXAmplifier()(g).numpy()
    np.testing.assert_allclose(t, transposed(t), atol=1e-6)
    np.testing.assert_allclose(np.abs(t[:, 0, 2]), 0.5**0.5, atol=1e-4)


@given(n=st.integers(1, 5), level=st.floats(-3, 3), seed=st.integers(0, 1000))
def test_whitening_svd_whitens_diagonalizes_and_water_fills(n, level, seed):
    h, root = rayleigh(2, n, n, seed=seed)
    h, cov = h * 10**level, root @ root.conj().T + np.eye(n)
    d, q = (x.numpy() for x in hbd.WhiteningSVD(precision="double")(h, cov))
    gains = np.linalg.svd(np.linalg.solve(np.linalg.cholesky(cov), h), compute_uv=False) ** 2
    np.testing.assert_allclose(q @ cov @ q.conj().T, np.eye(n), atol=1e-9)
    expected = np.diag(np.sqrt(gains * literal_relay.water_fill(gains, n)))
    np.testing.assert_allclose(q @ h @ d, expected, atol=1e-8 * 10**level)


@pytest.mark.parametrize("role", ["beamformer", "precoder", "amplifier", "user_filter"])
def test_a_plain_keras_layer_can_replace_any_stage(role):
    inner = getattr(hbd.TwoWayRelay(2), role)

    class Mine(keras.layers.Layer):
        def call(self, *inputs):
            assert inputs[0].dtype == tf.complex64
            return inner(*inputs)

    relay = hbd.TwoWayRelay(2, **{role: Mine()})
    se = tf.function(lambda h: hbd.spectral_efficiency(h, relay.design(h, 10.0, 10.0)))(H)
    np.testing.assert_allclose(se, se_of(hbd.TwoWayRelay(2), H, 10.0, 10.0), rtol=1e-3)


def test_a_subclass_that_overrides_call_is_not_bypassed():
    class Flipped(hbd.EGCBeamformer):
        def call(self, h):
            return -super().call(h)

    f_r = hbd.TwoWayRelay(2, beamformer=Flipped()).design(H, 1.0, 1.0).f_r
    assert_same(f_r, -hbd.EGCBeamformer()(H))


def test_noise_follows_sionnas_seed():
    relay, s = hbd.TwoWayRelay(2), qpsk(3, 4, 2, 5)
    design, outputs = relay.design(H, 10.0, 10.0), []
    for seed in (3, 3, 4):
        config.seed = seed
        outputs.append(relay(s, H, design)[0].numpy())
    assert (outputs[0] == outputs[1]).all()
    assert (outputs[0] != outputs[2]).any()
