import numpy as np
import pytest
from reference import literal_relay

import sionna_hbd_relay as hbd


def rayleigh(*shape, seed=0):
    rng = np.random.default_rng(seed)
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def qpsk(*shape, seed=0):
    return np.exp(0.5j * np.pi * (np.random.default_rng(seed).integers(4, size=shape) + 0.5))


def relay_of(scheme, num_user_ant=2, **options):
    if scheme == "optimized":
        options.setdefault("num_steps", 8)
    return hbd.TwoWayRelay.from_scheme(scheme, num_user_ant, **options)


def se_of(relay, h, *levels, **options):
    return hbd.spectral_efficiency(h, relay.design(h, *levels, **options)).numpy()


def literal_se(h, *arguments, **options):
    return np.array(
        [
            literal_relay.design(x.astype(complex), *arguments, iterations=60, **options).se
            for x in h
        ]
    )


def audit(h, design):
    """SE, relay power and users' powers of a flat batch, from W, D and Q alone."""
    w, d, q = (np.asarray(x, complex) for x in (design.relay_matrix(), design.d, design.q))
    p, no_relay, no = (
        np.asarray(x, float) for x in (design.p_user, design.no_relay, design.no_user)
    )
    h = np.asarray(h, complex)
    se = [
        literal_relay.spectral_efficiency(h[i], w[i], d[i], q[i], p[i], no_relay[i], no[i])
        for i in range(len(h))
    ]
    sent = np.sqrt(p / d.shape[-2])[..., None, None] * d
    arriving = np.einsum("brkn,bknm->brkm", h.reshape(*h.shape[:2], *d.shape[1:3]), sent)
    relay = power(w @ arriving.reshape(*h.shape[:2], -1)) + no_relay * power(w)
    return np.array(se), relay, power(sent)


def power(x):
    return (np.abs(x) ** 2).sum((-2, -1))


def singular_draws(num_relay_ant=16, num_pairs=2, n=2):
    h = rayleigh(7, num_relay_ant, 2 * num_pairs * n, seed=5)
    h[0, :, :n] = 0  # a blocked user
    h[1, :, :n] = h[1, :, n : 2 * n]  # partners with one channel
    h[2, :, :n] = h[2, :, 2 * n : 3 * n]  # strangers with one channel
    h[3, :, :n] = h[3, :, :1] * rayleigh(1, n)  # a rank-one user
    h[4] = 0
    h[5] = 1  # rank one throughout
    h[6, :, : 2 * n] = 0  # a blocked pair
    return h.astype(np.complex64)


def roughly(row, rel=1e-5):
    """A row of results that equals any other whose numbers are this close."""
    return {name: pytest.approx(x, rel) if isinstance(x, float) else x for name, x in row.items()}
