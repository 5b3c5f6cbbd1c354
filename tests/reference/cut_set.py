"""Upper bound on the sum SE of any two-phase relay on one channel."""

import numpy as np

from .literal_relay import Complex, water_fill


def capacity(h: Complex, power: float) -> float:
    """Point-to-point MIMO capacity in bits, for unit noise."""
    gains = np.linalg.svd(h, compute_uv=False) ** 2
    return float(np.log2(1 + gains * water_fill(gains, power)).sum())


def broadcast_cut(sides: list[Complex], power: float, iterations: int = 300) -> float:
    """Bound on the rates to both sides, which share one relay covariance.

    The problem is concave, so the value at any covariance plus its linearised
    gap is a valid bound whether or not the iteration has converged.
    """
    basis = np.linalg.qr(np.hstack(sides))[0]
    sides = [basis.conj().T @ h for h in sides]
    cov = np.eye(basis.shape[1]) * power / basis.shape[1]
    best = np.inf
    for _ in range(iterations):
        received = [np.eye(h.shape[1]) + h.conj().T @ cov @ h for h in sides]
        slope = sum(
            h @ np.linalg.solve(r, h.conj().T) for h, r in zip(sides, received, strict=True)
        )
        values, vectors = np.linalg.eigh(slope)
        gap = power * values[-1] - np.trace(slope @ cov).real
        best = min(best, sum(np.linalg.slogdet(r)[1] for r in received) + gap)
        root = (vectors * np.sqrt(values.clip(0))) @ vectors.conj().T
        cov = root @ cov @ root
        cov *= power / np.trace(cov).real
    return float(best / np.log(2))


def cut_set_bound(h: Complex, n_u: int, p_user: float, p_relay: float, no: float = 1.0) -> float:
    """Sum SE in bit/s/Hz that no relay exceeds with two equally long phases."""
    h_k = np.split(h / np.sqrt(no), h.shape[1] // n_u, axis=1)
    sides = [np.hstack(h_k[0::2]), np.hstack(h_k[1::2])]
    uplink = sum(capacity(side, p_user * len(h_k) / 2) for side in sides)
    per_user = sum(
        min(capacity(h_k[k], p_user), capacity(h_k[k ^ 1], p_relay)) for k in range(len(h_k))
    )
    return min(uplink, per_user, broadcast_cut(sides, p_relay)) / 2
