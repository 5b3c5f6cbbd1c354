"""Eigenvectors of hard matrices, and their derivatives."""

import contextlib

import numpy as np
import pytest
import tensorflow as tf
from helpers import rayleigh
from support.gpu import as_gpu

from sionna_hbd_relay.kernels import linalg, spectral

pytestmark = [
    pytest.mark.usefixtures("graph_optimizer"),
    pytest.mark.usefixtures("cpu_paths_by_default"),
]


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
        values, v = (x.numpy() for x in spectral.eigh(tf.constant(a)))
    expected, tolerance = np.linalg.eigvalsh(a)[:, ::-1], 10 * n * np.finfo(dtype).eps
    assert (np.abs(values - expected) <= tolerance * expected[:, :1]).all()
    assert (np.abs(a @ v - v * values[:, None]).max(1) <= tolerance * expected[:, :1]).all()
    assert np.abs(v.conj().transpose(0, 2, 1) @ v - np.eye(n)).max() < tolerance


def test_a_graded_matrix_keeps_its_small_eigenvalues():
    x, grades = rayleigh(12, 6), np.array([1e-4, 1, 1e-10, 1e-2, 1e-8, 1e-6])
    with as_gpu():
        values = spectral.eigh(linalg.gram(tf.constant(x * grades)))[0]
    determinant = np.linalg.det(x.conj().T @ x).real * np.prod(grades**2)
    np.testing.assert_allclose(np.prod(values), determinant, rtol=1e-10)


def test_nan_stays_in_its_entry_of_the_batch():
    a = hard_matrices(4)
    a[1, 2, 0], a[2, 1, 1] = np.nan, np.inf
    with as_gpu():
        values, vectors = spectral.eigh(tf.constant(a))
        alone = spectral.eigh(tf.constant(a[0]))
    np.testing.assert_allclose(vectors[0], alone[1], atol=1e-13)
    np.testing.assert_allclose(values[3:], np.linalg.eigvalsh(a[3:])[:, ::-1], atol=1e-13)
    assert np.isnan(values[1:3]).all()


@pytest.mark.parametrize("paths", [as_gpu, contextlib.nullcontext])
def test_a_second_derivative_matches_finite_differences(paths):
    def slope(x):
        with tf.GradientTape() as tape:
            tape.watch(x)
            top = spectral.eigh(linalg.gram(x))[0][0]
        return tf.math.real(tape.gradient(top, x)[0, 0])

    x, step = tf.constant(rayleigh(4, 3)), 1e-6 * rayleigh(4, 3, seed=1)
    with paths():
        with tf.GradientTape() as tape:
            tape.watch(x)
            value = slope(x)
        found = np.vdot(tape.gradient(value, x), step).real
        np.testing.assert_allclose(found, (slope(x + step) - slope(x - step)) / 2, rtol=1e-5)
