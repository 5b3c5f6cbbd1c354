"""Each form that a large product takes on a CPU, and its gradient."""

import numpy as np
import pytest
import tensorflow as tf
from helpers import rayleigh, relay_of, se_of
from support.gpu import unfit_ops

from sionna_hbd_relay.kernels import products

pytestmark = pytest.mark.usefixtures("cpu_paths_by_default")


def adjoint_if(x, condition):
    return np.swapaxes(x.conj(), -1, -2) if condition else x


@pytest.mark.parametrize("adjoint", [None, "a", "b"])
@pytest.mark.parametrize("dtype", ["complex64", "complex128"])
@pytest.mark.parametrize("sizes", [(32, 64, 24), (31, 37, 29)], ids=["bands", "primes"])
def test_a_product_and_its_gradient_equal_numpys(adjoint, dtype, sizes):
    m, k, n = sizes
    a, b, weights = rayleigh(2, 1, m, k), rayleigh(3, k, n, seed=1), rayleigh(2, 3, m, n, seed=2)
    flags = adjoint == "a", adjoint == "b"
    given = [tf.constant(adjoint_if(x, flag), dtype) for x, flag in zip((a, b), flags, strict=True)]
    with tf.GradientTape() as tape:
        tape.watch(given)
        product = products.matmul(*given, *flags)
        loss = tf.math.real(product * weights.conj())
    slopes = (
        (weights @ adjoint_if(b, True)).sum(1, keepdims=True),
        (adjoint_if(a, True) @ weights).sum(0),
    )
    tolerance = 500 * np.finfo(dtype).eps
    np.testing.assert_allclose(product, a @ b, atol=tolerance)
    for found, slope, flag in zip(tape.gradient(loss, given), slopes, flags, strict=True):
        np.testing.assert_allclose(found, adjoint_if(slope, flag), atol=tolerance)


@pytest.mark.parametrize("scheme", ["hpr", "aligned"])
def test_a_large_relay_has_no_product_that_mixed_precision_would_round(scheme):
    with unfit_ops() as found:
        se_of(relay_of(scheme, 4), tf.constant(rayleigh(2, 64, 32), tf.complex64), 10.0, 10.0)
    assert not any("MatMul" in op for op in found)
