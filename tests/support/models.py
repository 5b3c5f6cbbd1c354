"""Keras models from a channel to a relay's matrices."""

import keras
import tensorflow as tf

import sionna_hbd_relay as hbd


def published(shape=(8, 4), n=1, precision="single", **analog):
    """The paper's three layers as a functional model."""
    h = keras.Input(shape, dtype={"single": "complex64", "double": "complex128"}[precision])
    f_r = hbd.EGCBeamformer(precision=precision, **analog)(h)
    h_e = f_r @ h
    b_r = hbd.BDPrecoder(n, precision=precision)(h_e)
    t = hbd.ANOMAXAmplifier(precision=precision)(hbd.pair_channels(b_r, h_e))
    return keras.Model(h, [f_r, b_r, t])


@keras.saving.register_keras_serializable("tests")
class Network(keras.Model):
    """F_r and the core together, for 8 antennas and two pairs. It needs exactly one batch axis."""

    def __init__(self, **kwargs):
        super().__init__(**kwargs)
        self.dense, self.dropout = keras.layers.Dense(64), keras.layers.Dropout(0.2)

    def call(self, h):
        x = self.dropout(self.dense(tf.reshape(tf.math.angle(h), [-1, 32])))
        phases, real, imaginary = tf.split(tf.reshape(x, [-1, 4, 16]), [8, 4, 4], -1)
        return tf.complex(tf.cos(phases), tf.sin(phases)), tf.complex(real, imaginary)
