"""Relays that release 0.4 misjudged, and one that it measured rightly. An edit changes IDs."""

import keras
import tensorflow as tf

import sionna_hbd_relay as hbd


class Normalizing(hbd.TwoWayRelay):
    def design(self, h, *levels):
        return super().design(h / tf.norm(h, axis=[-2, -1], keepdims=True), *levels)


class Cautious(hbd.TwoWayRelay):
    def design(self, h, p_user, p_relay):
        return super().design(h, p_user, p_relay, 2.0)


class Rapp(hbd.SoftLimiter):
    def call(self, x):
        return x * tf.cast((1 + tf.abs(x) ** 2 / 10 ** (self.backoff_db / 10)) ** -0.5, x.dtype)


class WeakRow(keras.layers.Layer):
    def call(self, h):
        rows = tf.linalg.adjoint(h)
        return tf.concat([tf.sign(rows[..., 1:, :]), 1e-5 * rows[..., :1, :]], -2)


class Lossy(hbd.TwoWayRelay):
    def radiate(self, z, design):
        return 0.9 * super().radiate(z, design)


def sweep():
    relays = {
        "normalizing": Normalizing(1),
        "cautious": Cautious(1),
        "rapp": hbd.TwoWayRelay(1, power_amplifier=Rapp(3.0)),
        "weak row": hbd.TwoWayRelay(1, beamformer=WeakRow()),
        "lossy": Lossy(1),
    }
    return hbd.Sweep("se", relays=relays, snr_db=10, num_relay_ant=8, num_pairs=2, num_channels=4)
