"""Programs and files of earlier releases."""

import pickle
from pathlib import Path

import keras
import numpy as np
import pytest
import tensorflow as tf
from helpers import rayleigh, relay_of, se_of

import sionna_hbd_relay as hbd

FIXTURES = Path(__file__).parent / "fixtures"
H = rayleigh(3, 12, 8).astype(np.complex64)


@pytest.mark.parametrize("name", ["two-way", "mmse", "one-way", "df"])
def test_a_relay_saved_by_version_0_2_opens(name):
    relay = keras.saving.load_model(FIXTURES / f"relay-0.2-{name}.keras")
    expected = np.load(FIXTURES / "saved-0.2.npz")[name]
    np.testing.assert_allclose(se_of(relay, H, 10.0, 10.0), expected, rtol=3e-3)
    assert isinstance(relay, hbd.TwoWayRelay)


@pytest.mark.parametrize("scheme", ["hpr", "one-way", "df"])
def test_a_design_acts_as_a_named_tuple(scheme):
    design = relay_of(scheme, adc_bits=2).design(H, 10.0, 10.0)
    se, (f_r, *_) = hbd.spectral_efficiency(H, design), design
    assert f_r is design[0] is design._asdict()["f_r"]
    assert len(design) == len(design._fields)

    class Rate(keras.layers.Layer):
        def call(self, h, design):
            return hbd.spectral_efficiency(h, design)

    second = tf.nest.map_structure(lambda x: x if x is None else x[1], design)
    np.testing.assert_allclose(hbd.spectral_efficiency(H[1], second), se[1], rtol=1e-5)
    for same in (design._make(design), design._replace(), pickle.loads(pickle.dumps(design))):
        np.testing.assert_allclose(Rate()(H, same), se, rtol=1e-5)


@pytest.mark.parametrize("scheme", ["one-way", "df"])
def test_the_other_protocols_are_peers_that_still_refuse_as_they_did(scheme):
    relay = relay_of(scheme)
    assert hbd.TwoWayRelay not in type(relay).__mro__
    assert (relay.precoder, relay.whiten) == (None, False)
    with pytest.raises(ValueError, match="not adapt"):
        relay.adapt(relay.design(H, 1.0, 1.0), 2.0, 2.0)
    with pytest.raises(ValueError, match="whiten has no effect"):
        relay_of(scheme, whiten=True)
