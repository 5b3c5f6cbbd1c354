"""Equation-by-equation NumPy model of the hybrid BD relay, for one channel.

It follows docs/method.md with no shortcuts, in double precision. It is the
correctness yardstick and the speed baseline, not a design to imitate.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Complex = NDArray[np.complex128]
Real = NDArray[np.float64]


@dataclass(frozen=True)
class Design:
    """Everything the relay and the users compute from one channel."""

    w: Complex  # [N_R, N_R], scaled by alpha
    alpha: float
    d: list[Complex]  # per user, [N_U, M_D]
    q: list[Complex]  # per user, [M_D, N_U]
    se: Real  # per receiving user, bit/s/Hz
    relay_power: float  # what the relay really transmits


def water_fill(gains: Real, budget: float) -> Real:
    """Powers that maximise sum(log(1 + gains * powers)); gains sorted downwards."""
    powers = np.zeros(len(gains))
    for n in range(np.count_nonzero(gains > 0), 0, -1):
        floors = 1 / gains[:n] - 1 / gains[0]
        level = (budget + floors.sum()) / n
        if level > floors[-1]:
            powers[:n] = level - floors
            break
    return powers


def anomax(g1: Complex, g2: Complex, beta: float) -> Complex:
    """Unit-norm T maximising beta^2 |g1^T T g2|^2 + (1-beta)^2 |g2^T T g1|^2."""
    big = np.hstack([beta * np.kron(g2, g1), (1 - beta) * np.kron(g1, g2)])
    u = np.linalg.svd(big, full_matrices=False)[0]
    t = u[:, 0].conj().reshape(len(g1), len(g1), order="F")
    return t * np.exp(-1j * np.angle(g1[:, 0] @ t @ g2[:, 0]))  # fixes the free phase


def unscaled_relay(h: Complex, n_u: int, beta: float, hybrid: bool) -> Complex:
    """W~ = F_t B_t T B_r F_r."""
    n_r, n_all = h.shape
    if hybrid:
        f_r = np.exp(1j * np.angle(h.conj().T)) / np.sqrt(n_r)
    else:  # W~ lives in the span of h, so this equals F_r = I
        f_r = np.linalg.qr(h)[0].conj().T
    h_e = f_r @ h
    core = np.zeros((n_all, n_all), complex)
    for start in range(0, n_all, 2 * n_u):
        own = np.arange(start, start + 2 * n_u)
        others = np.delete(h_e, own, axis=1)
        u = np.linalg.svd(others)[0] if others.size else np.eye(n_all)
        b = u[:, -2 * n_u :].conj().T
        g = b @ h_e[:, own]
        core += b.T @ anomax(g[:, :n_u], g[:, n_u:], beta) @ b
    return f_r.T @ core @ f_r


def design(
    h: Complex,
    n_u: int,
    m_d: int,
    p_user: float | Real,
    p_relay: float,
    no_relay: float = 1.0,
    no_user: float | Real = 1.0,
    beta: float = 0.5,
    hybrid: bool = True,
    iterations: int = 10,
    as_printed: bool = False,
) -> Design:
    """Design the relay for h: [N_R, 2 K N_U]. User k's partner is k ^ 1."""
    users = range(h.shape[1] // n_u)
    h_k = np.split(h, len(users), axis=1)
    p = np.broadcast_to(p_user, len(users))
    no = np.broadcast_to(no_user, len(users))
    w_unit = unscaled_relay(h, n_u, beta, hybrid)
    d = [np.zeros((n_u, m_d), complex) for _ in users]
    q = [np.zeros((m_d, n_u), complex) for _ in users]

    def power(w: Complex, share: float) -> float:
        signal = sum(p[k] * share * np.linalg.norm(w @ h_k[k] @ d[k]) ** 2 for k in users)
        return float(signal + no_relay * np.linalg.norm(w) ** 2)

    alpha = 1.0
    for _ in range(iterations):
        w = alpha * w_unit
        for k in users:
            down = h_k[k].T @ w
            noise = no_relay * down @ down.conj().T + no[k] * np.eye(n_u)
            values, vectors = np.linalg.eigh(noise)
            whiten = (vectors / np.sqrt(values)).conj().T
            u, s, vh = np.linalg.svd(whiten @ down @ h_k[k ^ 1])
            powers = water_fill(p[k ^ 1] / n_u * s[:m_d] ** 2, n_u)
            d[k ^ 1] = vh.conj().T[:, :m_d] * np.sqrt(powers)
            q[k] = u[:, :m_d].conj().T @ whiten
        alpha *= np.sqrt(p_relay / power(w, 1.0 if as_printed else 1 / n_u))
    w = alpha * w_unit
    se = spectral_efficiency(h, w, d, q, p, no_relay, no)
    return Design(w, float(alpha), d, q, se, power(w, 1 / n_u))


def spectral_efficiency(
    h: Complex, w: Complex, d: list[Complex], q: list[Complex], p: Real, no_relay: float, no: Real
) -> Real:
    """Rate of each receiving user for any W, D and Q; other pairs count as noise."""
    users = range(len(d))
    h_k = np.split(h, len(d), axis=1)
    n_u = h_k[0].shape[1]
    se = np.zeros(len(d))
    for k in users:
        down = q[k] @ h_k[k].T @ w
        paths = [np.sqrt(p[i] / n_u) * down @ h_k[i] @ d[i] for i in users]
        r = no_relay * down @ down.conj().T + no[k] * q[k] @ q[k].conj().T
        r = r + sum(paths[i] @ paths[i].conj().T for i in users if i not in (k, k ^ 1))
        wanted = paths[k ^ 1] @ paths[k ^ 1].conj().T
        se[k] = (np.linalg.slogdet(r + wanted)[1] - np.linalg.slogdet(r)[1]) / (2 * np.log(2))
    return se
