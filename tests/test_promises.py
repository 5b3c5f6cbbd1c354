"""A block's formula holds only for the code that it was written for."""

import keras
import numpy as np
import pytest
import tensorflow as tf
from helpers import rayleigh, relay_of

import sionna_hbd_relay as hbd
from sionna_hbd_relay.promises import promises


class Rapp(hbd.SoftLimiter):
    def call(self, x):
        return x * tf.cast((1 + tf.abs(x) ** 2 / 10 ** (self.backoff_db / 10)) ** -0.5, x.dtype)


class Formula:
    def bussgang(self, cov): ...


def subclass(*bases, **members):
    return type("Mine", bases, members)


def test_which_blocks_keep_a_formula():
    patched = hbd.Quantizer(3)
    patched.call = lambda x: x
    keep = [
        hbd.Quantizer(3),
        subclass(hbd.Quantizer, note="mine")(3),
        subclass(Rapp, bussgang=Formula.bussgang)(3),
        subclass(Formula, keras.layers.Layer, call=lambda self, x: x)(),
    ]
    lose = [
        Rapp(3),
        subclass(Rapp, note="mine")(3),
        subclass(hbd.Quantizer, __call__=lambda self, x: x)(3),
        patched,
        lambda x: x,
    ]
    assert [promises(x, "bussgang") for x in keep + lose] == [x in keep for x in keep + lose]


def test_a_subclass_that_replaces_call_alone_is_measured_and_the_metrics_say_so():
    h, x = rayleigh(8, 16, 4) + 0.3, rayleigh(8, 4, 1, 4000, seed=1)
    out = hbd.ApplyFlatFadingRelay(relay_of("zf", 1, power_amplifier=Rapp(6))).simulate(x, h, 0.01)
    y, s = out.y.numpy()[:, :, 0], x[:, np.arange(4) ^ 1, 0]
    gain = np.sum(y * s.conj(), -1) / np.sum(abs(s) ** 2, -1)
    noise = np.mean(abs(y - gain[..., None] * s) ** 2, -1)
    assert np.sum(out.se) == pytest.approx(np.log2(1 + abs(gain) ** 2 / noise).sum() / 2, rel=0.02)
    with pytest.warns(UserWarning, match="a Rapp, replaces call but not bussgang"):
        hbd.spectral_efficiency(h, out.design)
