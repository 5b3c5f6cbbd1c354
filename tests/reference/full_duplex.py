"""A full-duplex amplifying relay, literally, for one channel. docs/full-duplex.md has the model."""

import numpy as np
from scipy.linalg import block_diag, solve_discrete_lyapunov
from scipy.optimize import brentq

from .literal_relay import Complex, Real


def outer(x: Complex) -> Complex:
    return x @ x.conj().T


def sent_covariance(w: Complex, heard: Complex, h_loop: Complex) -> Complex:
    """Q = W (heard + G Q G^H) W^H: the relay forwards its own earlier output too."""
    return solve_discrete_lyapunov(w @ h_loop, w @ heard @ w.conj().T)


def with_gain(w: Complex, heard: Complex, h_loop: Complex, p_relay: float) -> Complex:
    """W scaled so that tr Q = P_R. That gain is below the one at which the loop oscillates."""
    without_loop = np.sqrt(p_relay / np.trace(w @ heard @ w.conj().T).real)
    radius = np.abs(np.linalg.eigvals(w @ h_loop)).max()
    top = min(without_loop * 1.001, (1 - 1e-9) / max(radius, 1e-300))

    def excess(gain: float) -> float:
        return np.trace(sent_covariance(gain * w, heard, h_loop)).real - p_relay

    return brentq(excess, 0, top, xtol=1e-13 * top) * w


def sinr_matrices(
    h: Complex, w: Complex, precoders: list[Complex], h_loop: Complex, h_users: Complex, no: float
) -> list[tuple[Complex, Complex]]:
    """For each receiving user, the partner's gain and the covariance of all else at its antennas.

    ``precoders`` are sqrt(p_k / N_U) D_k. The user has subtracted the first echo of its own signal.
    """
    count, sent = len(precoders), block_diag(*precoders)
    q = sent_covariance(w, outer(h @ sent) + no * np.eye(len(h)), h_loop)
    at_relay = no * np.eye(len(h)) + h_loop @ q @ h_loop.conj().T
    found = []
    for k, (h_k, near) in enumerate(
        zip(np.split(h, count, 1), np.split(h_users, count), strict=True)
    ):
        paths = np.split(h_k.T @ w @ h @ sent, count, 1)
        rest = h_k.T @ w @ at_relay @ (h_k.T @ w).conj().T + outer(near @ sent)
        rest += no * np.eye(len(near)) + sum(
            outer(x) for i, x in enumerate(paths) if i // 2 != k // 2
        )
        found.append((paths[k ^ 1], rest))
    return found


def spectral_efficiency(matrices: list[tuple[Complex, Complex]]) -> Real:
    """By receiving user, behind the best linear filter. There is no factor of one half."""
    return np.array(
        [np.linalg.slogdet(c + outer(g))[1] - np.linalg.slogdet(c)[1] for g, c in matrices]
    ) / np.log(2)
