"""Eigenvectors of hard matrices, and their derivatives."""

import contextlib

import numpy as np
import pytest
import tensorflow as tf
from helpers import rayleigh
from support.gpu import as_gpu

from sionna_hbd_relay.kernels import iterations, linalg, spectral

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


def test_eigenvectors_do_not_depend_on_the_rest_of_the_batch():
    a = hard_matrices(4)
    a[1, 2, 0], a[2, 1, 1] = np.nan, np.inf
    with as_gpu():
        values, vectors = spectral.eigh(tf.constant(a))
        for i in (0, 3, 4, 5):
            # Twice, since TensorFlow multiplies a lone matrix with a kernel that rounds otherwise.
            apart = spectral.eigh(tf.constant(a[[i, i]]))
            np.testing.assert_array_equal(values[i], apart[0][0])
            np.testing.assert_array_equal(vectors[i], apart[1][0])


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


def under_xla(function):
    return tf.function(function, jit_compile=True)


def on_gpu_paths(function):
    def run(*arguments):
        with as_gpu():
            return function(*arguments)

    return run


PATHS = pytest.mark.parametrize(
    "run", [lambda function: function, on_gpu_paths, under_xla], ids=["cpu", "gpu", "xla"]
)


def with_singular_values(values, num_rows):
    u, _, vh = np.linalg.svd(rayleigh(num_rows, np.shape(values)[-1]), full_matrices=False)
    return u, u * np.asarray(values)[..., None, :] @ vh, vh


@PATHS
def test_a_polar_factor_keeps_its_digits_on_ill_conditioned_and_singular_matrices(run):
    values = [np.geomspace(size, size / 1e4, 8) for size in (1e-9, 1, 1e6)]
    values += [np.ones(8), np.arange(8) < 3, np.zeros(8)]
    u, x, vh = with_singular_values(values, 20)
    expected = u * np.sign(values)[:, None] @ vh
    np.testing.assert_allclose(run(spectral.polar)(tf.constant(x)), expected, atol=1e-5)


@PATHS
def test_the_top_projector_for_each_entrys_rank(run):
    values = [np.geomspace(1, 1e-3, 12), np.linspace(1, 0.999, 12), 0.5 ** (np.arange(12) >= 4)]
    u, x, _ = with_singular_values(values, 12)
    ranks = np.array([9.0, 1, 4])
    found = run(spectral.top_projector)(linalg.outer(tf.constant(x)), tf.constant(ranks))
    expected = u * (np.arange(12) < ranks[:, None, None]) @ u.conj().T
    np.testing.assert_allclose(found, expected, atol=1e-8)


@PATHS
def test_the_top_projector_of_a_singular_matrix_keeps_its_range(run):
    values = [np.geomspace(1, 1e-4, 12) * (np.arange(12) < 5), np.arange(12) < 2, np.zeros(12)]
    x = tf.constant(with_singular_values(values, 12)[1])
    found = run(spectral.top_projector)(linalg.outer(x), 6.0)
    np.testing.assert_allclose(found @ x, x, atol=1e-9, equal_nan=False)


def test_equal_eigenvalues_at_the_cut_give_a_projector_on_some_of_them():
    with as_gpu():
        found = spectral.top_projector(tf.constant(np.diag([2, 1, 1, 0]) + 0j), 2.0).numpy()
    np.testing.assert_allclose(found[[0, 3]], np.diag([1, 0, 0, 0])[[0, 3]], atol=1e-9)
    assert 0 < np.trace(found).real - 1 < 2


@PATHS
def test_principal_directions_are_singular_vectors(run):
    values = np.geomspace(1, 0.05, 12)
    u, x, _ = with_singular_values(values, 16)
    found = run(spectral.principal_directions)(tf.constant(x), 4)
    expected = u[:, :4] * values[:4] * np.exp(-1j * np.angle(u[0, :4]))
    np.testing.assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize("num_rounds", [1, 4])
def test_a_high_power_bounds_the_top_eigenvalue_from_above(num_rounds):
    a = hard_matrices(8)
    top = np.linalg.eigvalsh(a)[:, -1]
    ceiling = iterations.high_power(tf.constant(a), num_rounds)[1].numpy()
    assert (ceiling >= top * (1 - 1e-14)).all()
    assert (ceiling <= top * 8 ** (16.0**-num_rounds) * (1 + 1e-14)).all()
