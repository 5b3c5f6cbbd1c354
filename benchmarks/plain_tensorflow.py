"""The published equations batched as they stand, with tf.linalg.svd: a baseline for speed.py."""

import tensorflow as tf


def to_complex(x: tf.Tensor) -> tf.Tensor:
    return tf.complex(x, tf.zeros_like(x))


def power(x: tf.Tensor) -> tf.Tensor:
    return tf.reduce_sum(tf.abs(x) ** 2, [-2, -1])


def kron(a: tf.Tensor, b: tf.Tensor) -> tf.Tensor:
    product = a[:, :, None, :, None] * b[:, None, :, None, :]
    return tf.reshape(product, [-1, a.shape[1] * b.shape[1], a.shape[2] * b.shape[2]])


def unscaled_relay(h: tf.Tensor, n: int) -> tf.Tensor:
    f_r = tf.sign(tf.linalg.adjoint(h)) / h.shape[1] ** 0.5
    h_e, core = f_r @ h, 0
    for start in range(0, h.shape[2], 2 * n):
        others = tf.concat([h_e[..., :start], h_e[..., start + 2 * n :]], -1)
        b = tf.linalg.adjoint(tf.linalg.svd(others, full_matrices=True)[1][..., -2 * n :])
        g_1, g_2 = tf.split(b @ h_e[..., start : start + 2 * n], 2, -1)
        u = tf.linalg.svd(tf.concat([kron(g_2, g_1), kron(g_1, g_2)], -1))[1][..., 0]
        t = tf.linalg.adjoint(tf.reshape(u, [-1, 2 * n, 2 * n]))
        core += tf.matmul(b, t @ b, transpose_a=True)
    return tf.matmul(f_r, core @ f_r, transpose_a=True)


def sum_se(h: tf.Tensor, n: int, p: float) -> tf.Tensor:
    """Ten steps of Algorithm 1 at unit noise, with the rate taken from the singular values."""
    w = unscaled_relay(h, n)
    users, partners = tf.split(h, h.shape[2] // n, -1), [k ^ 1 for k in range(h.shape[2] // n)]
    down = tf.stack([tf.matmul(h_k, w, transpose_a=True) for h_k in users], 1)
    sent = tf.stack([w @ users[k] for k in partners], 1)
    paths = down @ tf.stack([users[k] for k in partners], 1)
    alpha = tf.ones_like(power(w))
    for _ in range(10):
        gain = to_complex(alpha)[:, None, None, None]
        noise = gain**2 * tf.matmul(down, down, adjoint_b=True) + tf.eye(n, dtype=h.dtype)
        values, vectors = tf.linalg.eigh(noise)
        whiten = tf.linalg.adjoint(vectors / tf.sqrt(values)[..., None, :])
        s, _, v = tf.linalg.svd(whiten @ (gain * paths))
        floors = n / p / tf.maximum(s**2, 1e-20)
        levels = (n + tf.cumsum(floors, -1)) / tf.range(1.0, n + 1)
        powers = tf.nn.relu(tf.reduce_min(levels, -1, keepdims=True) - floors)
        d = v * to_complex(tf.sqrt(powers))[..., None, :]
        alpha = tf.sqrt(p / (p / n * tf.reduce_sum(power(sent @ d), -1) + power(w)))
    return tf.reduce_sum(tf.math.log1p(powers / floors), [1, 2]) / tf.math.log(4.0)
