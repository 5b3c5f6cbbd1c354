"""Users' beams and the choice of streams: the tables of docs/few-chains.md, and their cost."""

import time

import numpy as np
import tensorflow as tf
from sionna.phy import config
from sionna.phy.channel import GenerateFlatFadingChannel

import sionna_hbd_relay as hbd

config.seed = 1
relay_of = hbd.TwoWayRelay.from_scheme


def sum_se(relay, h, p):
    return f"{np.sum(hbd.spectral_efficiency(h, relay.design(h, p, p)), -1).mean():.1f}"


def gains():
    for n in (2, 8, 16):
        h, cells = hbd.SalehValenzuela(64, n, 8)(200), []
        for beams in (None, "eigen", "phases", "dft") if n < 16 else ("eigen", "phases", "dft"):
            relay = relay_of("aligned", n, num_streams=2, user_beams=beams)
            cells.append(f"{beams} {sum_se(relay, h, 1.0)} / {sum_se(relay, h, 100.0)}")
        print(f"clustered, N_U = {n}", *cells, sep="; ")
    greedy = relay_of("aligned", 2, num_rf_chains=16, stream_selection="greedy")
    near_far = np.repeat(10 ** (-config.np_rng.uniform(0, 30, (200, 1, 24)) / 20), 2, -1)
    clustered = hbd.SalehValenzuela(64, 2, 24)(200)
    for label, h in {"clustered": clustered, "0 to 30 dB down": clustered * near_far}.items():
        cases = (relay_of("aligned", 2), h[..., :16]), (greedy, h[..., :16]), (greedy, h)
        print(label, *(sum_se(*case, 100.0) for case in cases), sep="; ")


def times():
    def timed(relay):
        h = GenerateFlatFadingChannel(8 * relay.num_user_ant, 64)(1000)
        graph = tf.function(lambda h: relay.design(h, 100.0, 100.0))

        def seconds():
            start = time.perf_counter()
            graph(h)
            return time.perf_counter() - start

        return seconds

    runs = {"aligned": timed(relay_of("aligned", 2))}
    runs["with selection"] = timed(relay_of("aligned", 2, stream_selection="greedy"))
    for beams in ("eigen", "phases", "dft"):
        runs[f"16 antennas, {beams}"] = timed(
            relay_of("aligned", 16, num_streams=2, user_beams=beams)
        )
    medians = np.median([[run() for run in runs.values()] for _ in range(6)][1:], 0)
    for label, value in zip(runs, medians, strict=True):
        print(f"{label:22} {value:.3f} s, {value / medians[0]:.2f} times aligned")


if __name__ == "__main__":
    times()
    gains()
