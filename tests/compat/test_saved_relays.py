"""Relays and stages that earlier releases saved."""

from pathlib import Path

import keras
import numpy as np
import pytest
from helpers import rayleigh, se_of

import sionna_hbd_relay as hbd

FIXTURES = Path(__file__).parents[1] / "fixtures"
H = rayleigh(3, 12, 8).astype(np.complex64)


@pytest.mark.parametrize("name", ["two-way", "mmse", "one-way", "df"])
def test_a_relay_saved_by_version_0_2_opens(name):
    relay = keras.saving.load_model(FIXTURES / f"relay-0.2-{name}.keras")
    expected = np.load(FIXTURES / "saved-0.2.npz")[name]
    np.testing.assert_allclose(se_of(relay, H, 10.0, 10.0), expected, rtol=3e-3)
    assert isinstance(relay, hbd.TwoWayRelay)


@pytest.mark.parametrize("name", ["two-way", "one-way", "df"])
@pytest.mark.parametrize("version", ["0.3", "0.4"])
def test_a_relay_saved_by_a_later_version_opens(version, name):
    relay = keras.saving.load_model(FIXTURES / f"relay-{version}-{name}.keras")
    expected = np.load(FIXTURES / f"saved-{version}.npz")[name]
    np.testing.assert_allclose(se_of(relay, H, 10.0, 10.0), expected, rtol=3e-3)


def test_a_saved_keras_model_opens():
    saved, h = np.load(FIXTURES / "saved-0.1.npz"), rayleigh(3, 12, 8).astype(np.complex64)
    stages = keras.saving.load_model(FIXTURES / "stages-0.1.keras")
    for name, output in stages(h).items():
        np.testing.assert_allclose(output, saved[name], atol=1e-3 * np.abs(saved[name]).max())
    relay = keras.saving.load_model(FIXTURES / "relay-0.1.keras")
    np.testing.assert_allclose(se_of(relay, h, 10.0, 10.0), saved["se"], rtol=1e-3)
