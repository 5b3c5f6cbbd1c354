"""Can a trained layer beat EGC? It learns, on SE, how to mix H's columns before taking phases."""

import keras
import tensorflow as tf
from sionna.phy import config
from sionna.phy.channel import GenerateFlatFadingChannel

import sionna_hbd_relay as hbd

STEPS = 400


@keras.saving.register_keras_serializable("example")
class LearnedBeamformer(keras.layers.Layer):
    """The phases of H·(I + c1·G + c2·G² + ...), with G = HᴴH/N_R − I. It starts as EGC."""

    def build(self, shape):
        self.coefficients = self.add_weight(shape=[4], initializer="zeros")  # keep weights real
        self.phases = hbd.EGCBeamformer()

    def call(self, h):
        g = tf.matmul(h, h, adjoint_a=True) / h.shape[-2] - tf.eye(h.shape[-1], dtype=h.dtype)
        mixed = term = h
        for c in tf.unstack(self.coefficients):
            term = term @ g
            mixed += tf.complex(c, 0.0) * term
        return self.phases(mixed)


def sum_se(relay, h):
    se = hbd.spectral_efficiency(h, relay.design(h, p_user=10.0, p_relay=10.0))
    return tf.reduce_mean(tf.reduce_sum(se, -1))


config.seed = 1
channel = GenerateFlatFadingChannel(16, 64)
relay = hbd.TwoWayRelay(num_user_ant=2, beamformer=LearnedBeamformer())
optimizer = keras.optimizers.Adam(0.02)


@tf.function
def train():
    with tf.GradientTape() as tape:
        loss = -sum_se(relay, channel(64))
    optimizer.apply(tape.gradient(loss, relay.trainable_weights), relay.trainable_weights)


for _ in range(STEPS):
    train()

keras.saving.save_model(relay, "learned_relay.keras")
loaded, fresh = keras.saving.load_model("learned_relay.keras"), channel(1000)
egc, learned = float(sum_se(hbd.TwoWayRelay(2), fresh)), float(sum_se(loaded, fresh))
print(f"sum SE on fresh channels: EGC {egc:.2f}, learned and reloaded {learned:.2f} bit/s/Hz")
