"""Gradients against finite differences."""

import keras
import numpy as np
import pytest
import tensorflow as tf
from helpers import qpsk, rayleigh, relay_of, singular_draws
from sionna.phy import config

import sionna_hbd_relay as hbd

pytestmark = pytest.mark.usefixtures("graph_optimizer")

SCHEMES = [scheme for scheme in hbd.SCHEMES if scheme not in ("optimized", "df")]


def gradient(loss, *inputs):
    inputs = [tf.convert_to_tensor(x) for x in inputs]
    with tf.GradientTape() as tape:
        tape.watch(inputs)
        value = loss(*inputs)
    return [tf.convert_to_tensor(g) for g in tape.gradient(value, inputs)]


def check(losses, inputs, gradients):
    """``gradients`` has a list for each of the losses, with an entry for each input."""
    for i, (x, *by_loss) in enumerate(zip(inputs, *gradients, strict=True)):
        step = rayleigh(*x.shape, seed=9)
        step = 1e-5 * (step if np.iscomplexobj(x) else step.real * x)
        ends = [losses(*inputs[:i], x + sign * step, *inputs[i + 1 :]) for sign in (1, -1)]
        slopes = [np.vdot(tf.convert_to_tensor(g), step).real for g in by_loss]
        np.testing.assert_allclose(slopes, np.subtract(*ends) / 2, rtol=1e-4)


@pytest.mark.parametrize(
    ("scheme", "n", "snr", "options"),
    [(scheme, 2, 100.0, {}) for scheme in SCHEMES]
    + [
        ("hpr", 2, 0.3, {}),  # streams switched off
        ("hpr", 1, 10.0, {}),
        ("hpr", 4, 300.0, {"num_streams": 2, "beta": 0.3}),
        ("aligned", 3, 3.0, {"num_streams": 2, "num_rf_chains": 14}),
    ],
)
def test_se_and_soft_outputs(scheme, n, snr, options):
    relay = relay_of(scheme, n, precision="double", **options)
    s = qpsk(2, 4, relay.num_streams, 3)
    inputs = [rayleigh(2, 16, 4 * n), snr * np.array([1, 2, 0.5, 1]), np.array([snr, 2 * snr])]

    def se_and_soft(h, p_user, p_relay):
        design, config.seed = relay.design(h, p_user, p_relay), 4
        s_hat, no_eff = relay(s, h, design)
        se = tf.reduce_sum(hbd.spectral_efficiency(h, design) * [1, 2, 3, 4])
        return se, tf.reduce_sum(tf.math.real(s_hat) / no_eff)

    tensors = [tf.constant(x) for x in inputs]
    with tf.GradientTape(persistent=True) as tape:
        tape.watch(tensors)
        losses = se_and_soft(*tensors)
    check(se_and_soft, inputs, [tape.gradient(loss, tensors) for loss in losses])


@pytest.mark.parametrize(
    ("scheme", "options"),
    [(scheme, {}) for scheme in SCHEMES]
    + [
        ("hpr", {"phase_bits": 1}),
        ("aligned", {"phase_bits": 2, "num_rf_chains": 10}),
        ("aligned", {"phase_bits": 2, "beamformer": "subarray"}),
    ],
)
def test_finite_on_singular_and_orthogonal_channels(scheme, options):
    relay = relay_of(scheme, **options)
    h = np.concatenate([singular_draws(), np.fft.fft(np.eye(16))[None, :, :8].astype("complex64")])
    (g,) = gradient(lambda h: hbd.spectral_efficiency(h, relay.design(h, 10.0, 10.0)), h)
    assert np.isfinite(g).all()


@pytest.mark.parametrize(
    ("scheme", "options", "batch", "jit_compile"),
    [("aligned", {}, 3, False), ("hpr", {}, None, True), ("df", {"num_steps": 0}, None, True)],
)
def test_compiled_single_precision_gradient_equals_the_eager_double_one(
    scheme, options, batch, jit_compile
):
    def slope(relay, h):
        return gradient(lambda h: hbd.spectral_efficiency(h, relay.design(h, 50.0, 50.0)), h)[0]

    relay, h = relay_of(scheme, **options), rayleigh(3, 16, 8)
    signature = [tf.TensorSpec([batch, 16, 8], tf.complex64)]
    compiled = tf.function(lambda h: slope(relay, h), signature, jit_compile=jit_compile)
    expected = slope(relay_of(scheme, precision="double", **options), h).numpy()
    np.testing.assert_allclose(
        compiled(h.astype("complex64")), expected, atol=0.01 * abs(expected).max()
    )


def test_a_trainable_stage_gets_its_gradient():
    class Tilted(keras.layers.Layer):
        def build(self, shape):
            self.tilt = self.add_weight(shape=shape[-2:], initializer="ones")

        def call(self, g):
            return inner(g) * tf.complex(self.tilt.value, tf.zeros_like(self.tilt))

    inner, h = hbd.ANOMAXAmplifier(precision="double"), rayleigh(2, 16, 8)
    relay = hbd.TwoWayRelay(2, amplifier=Tilted(dtype="float64"), precision="double")

    def se(tilt=None):
        if tilt is not None:
            relay.amplifier.tilt.assign(tilt)
        return tf.reduce_sum(hbd.spectral_efficiency(h, relay.design(h, 50.0, 50.0)))

    with tf.GradientTape() as tape:
        value = se()
    check(se, [np.ones((4, 4))], [tape.gradient(value, relay.trainable_variables)])


def test_an_analog_stage_learns_through_phase_bits():
    class FixedPhases(keras.layers.Layer):
        def build(self, shape):
            self.angles = self.add_weight(shape=shape[-2:], initializer="zeros")
            self.angles.assign(np.angle(rayleigh(*shape[-2:], seed=1)))

        def call(self, h):
            return rounding(tf.complex(tf.cos(self.angles), tf.sin(self.angles)))

    def se(relay):
        return tf.reduce_sum(hbd.spectral_efficiency(h, relay.design(h, 1.0, 1.0)))

    rounding, h = hbd.EGCBeamformer(phase_bits=2), rayleigh(16, 2).astype("complex64")
    relay, optimizer = relay_of("zf", 1, beamformer=FixedPhases()), keras.optimizers.Adam(0.2)
    matched = se(relay_of("zf", 1, phase_bits=2))
    assert se(relay) < 0.3 * matched
    for _ in range(40):
        with tf.GradientTape() as tape:
            loss = -se(relay)
        optimizer.apply(tape.gradient(loss, relay.trainable_weights), relay.trainable_weights)
    assert se(relay) > 0.9 * matched
    np.testing.assert_allclose((4 * relay.design(h, 1.0, 1.0).f_r.numpy()) ** 4, 1, atol=1e-5)


@pytest.mark.parametrize(
    "options",
    [
        {"scheme": "optimized"},
        {"scheme": "df"},
        {"scheme": "zf", "power_control": hbd.RelayOptimizer(4)},
        {"scheme": "zf", "beamformer": "refined"},
    ],
    ids=["optimized", "df", "power control", "refined"],
)
def test_a_gradient_that_misses_a_search_warns_and_no_other_does(options):
    relay, h = relay_of(num_user_ant=1, **options), rayleigh(2, 8, 4).astype("complex64")
    (g,) = gradient(lambda true: hbd.spectral_efficiency(true, relay.design(h, 5.0, 5.0)), h)
    assert np.any(g)
    with pytest.warns(UserWarning, match="No gradient passes through"):
        gradient(lambda h: hbd.spectral_efficiency(h, relay.design(h, 5.0, 5.0)), h)
