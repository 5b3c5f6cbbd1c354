"""The users' precoders and filters."""

import keras
import numpy as np
import pytest
import tensorflow as tf
from helpers import rayleigh
from hypothesis import given
from hypothesis import strategies as st
from reference import literal_relay

import sionna_hbd_relay as hbd


@given(n=st.integers(1, 5), level=st.floats(-3, 3), seed=st.integers(0, 1000))
def test_whitening_svd_whitens_diagonalizes_and_water_fills(n, level, seed):
    h, root = rayleigh(2, n, n, seed=seed)
    h, cov = h * 10**level, root @ root.conj().T + np.eye(n)
    d, q = (x.numpy() for x in hbd.WhiteningSVD(precision="double")(h, cov))
    gains = np.linalg.svd(np.linalg.solve(np.linalg.cholesky(cov), h), compute_uv=False) ** 2
    np.testing.assert_allclose(q @ cov @ q.conj().T, np.eye(n), atol=1e-9)
    expected = np.diag(np.sqrt(gains * literal_relay.water_fill(gains, n)))
    np.testing.assert_allclose(q @ h @ d, expected, atol=1e-8 * 10**level)


@pytest.mark.parametrize("kind", [np.array, tf.constant, np.ndarray.tolist])
def test_a_real_constant_is_a_noise_in_a_functional_model(kind, tmp_path):
    h, cov = rayleigh(2, 2, 2), np.array([[2.0, 0.5], [0.5, 1.0]]) / 3
    x = keras.Input((2, 2), dtype="complex128")
    filters = hbd.WhiteningSVD(precision="double")(x, kind(cov))
    keras.Model(x, filters).save(tmp_path / "filters.keras")
    for model in keras.Model(x, filters), keras.saving.load_model(tmp_path / "filters.keras"):
        q = model(h)[1].numpy()
        np.testing.assert_allclose(q @ cov @ q.conj().swapaxes(1, 2), [np.eye(2)] * 2, atol=1e-12)
