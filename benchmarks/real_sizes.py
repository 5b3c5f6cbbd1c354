"""Time and peak memory at the sizes that users wait for: the tables of docs/performance.md.

python benchmarks/real_sizes.py [coded] [carrier] [growth] [pairs] [--beside FOLDER]

Each case runs in a process of its own. With --beside, it also runs on the checkout in that folder,
such as one that "git worktree add" has made of an earlier release.
"""

import argparse
import os
import resource
import subprocess
import sys
import time
import warnings
from pathlib import Path

os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")

KINDS = "still", "converters", "amplifiers", "moving", "time", "time-moving"
CASES = {
    "coded": ["coded -15", "coded -1.1", "coded -0.5"],
    "carrier": [f"carrier {kind} 3276 14 1" for kind in KINDS],
    "growth": [
        f"carrier {kind} {sizes}"
        for kind in ("amplifiers", "moving", "time-moving")
        for sizes in ("48 14 1", "480 14 1", "48 140 1", "48 14 10")
    ],
    "pairs": ["pairs 20", "pairs 200"],
}
MOST_BYTES = 20e9  # of addresses, so that a case which does not fit fails and is not killed


def peak_gb():
    unit = 1e9 if sys.platform == "darwin" else 1e9 / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit


def report(run, repeats):
    before, times = peak_gb(), []
    for _ in range(repeats):
        start = time.perf_counter()
        result = run()
        times.append(time.perf_counter() - start)
    print(f"{min(times):7.2f} s, peak {peak_gb():.2f} GB (+{peak_gb() - before:.2f}), {result}")


def coded(ebno_db):
    """200 draws of a flat link with 16-QAM and codewords of 1000 bits, in a warm graph."""
    relay = hbd.TwoWayRelay.from_scheme("aligned", 2, power_allocation="equal")
    link = tf.function(hbd.RelayLink(relay, 4, 64, 4, coderate=0.5, num_symbols=250))

    def run():
        config.tf_rng.reset_from_seed(1)
        b, b_hat = link(200, tf.constant(float(ebno_db)))
        return f"BLER {np.mean(np.any(b != b_hat, -1)):.4f}, {np.sum(b != b_hat)} bit errors"

    report(run, 3)


def carrier(kind, num_subcarriers, num_symbols, batch_size):
    """One eager ``simulate`` with 64 antennas, 4 pairs and a spacing of 30 kHz, on TDL-A."""
    used, num_symbols, batch_size = int(num_subcarriers), int(num_symbols), int(batch_size)
    fft_size = 4096 if used == 3276 else used * 4 // 3
    guards = [(fft_size - used) // 2] * 2
    grid = ofdm.ResourceGrid(num_symbols, fft_size, 30e3, 8, 2, fft_size * 9 // 128 + 6, guards)
    speed = 10.0 if "moving" in kind else 0.0
    tdl = channel.tr38901.TDL("A", 1e-7, 3.5e9, min_speed=speed, num_rx_ant=64, num_tx_ant=2)
    h = hbd.IndependentUsers(tdl, 8)
    if "time" not in kind:
        a, tau = h(batch_size, 2 * num_symbols if speed else 1, 1 / grid.ofdm_symbol_duration)
        frequencies = channel.subcarrier_frequencies(fft_size, 30e3)
        phases = np.exp(
            -2j * np.pi * tau.numpy()[:, :, None, :, None, :, None] * frequencies.numpy()
        )
        h = tf.matmul(a, phases.astype(np.complex64), transpose_a=True)
    hardware = {"converters": {"adc_bits": 4}, "amplifiers": {"backoff_db": 3}}.get(kind, {})
    relay = hbd.TwoWayRelay.from_scheme("aligned", 2, **hardware)
    block = hbd.ApplyOFDMRelay(
        relay, resource_grid=grid, domain="time" if "time" in kind else "freq"
    )
    symbols = mapping.QAMSource(2)([batch_size, 8, 2, grid.num_data_symbols])
    x = ofdm.ResourceGridMapper(grid)(symbols)

    def run():
        return f"SE {np.sum(block.simulate(x, h, 0.01).se) / batch_size:.3f}"

    report(run, 1 if used == 3276 else 2)


def pairs(num_pairs):
    """Design and SE of 100 draws, with 16 RF chains for the selection, in a warm graph."""
    relay = hbd.TwoWayRelay.from_scheme("aligned", 2, stream_selection="greedy", num_rf_chains=16)
    h = channel.GenerateFlatFadingChannel(4 * int(num_pairs), 64)(100)
    graph = tf.function(lambda h: hbd.spectral_efficiency(h, relay.design(h, 100.0, 100.0)))
    graph.get_concrete_function(h)
    report(lambda: f"SE {np.sum(graph(h)) / 100:.3f}", 2)


def in_own_process(case, folder):
    done = subprocess.run(
        [sys.executable, __file__, "--case", case],
        env={**os.environ, "PYTHONPATH": str(folder)},
        capture_output=True,
        text=True,
    )
    return done.stdout.strip("\n") or f"fails: {done.stderr.strip().splitlines()[-1][:100]}"


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("parts", nargs="*", help=f"of {', '.join(CASES)}, or a case in quotes")
parser.add_argument("--beside", type=Path)
parser.add_argument("--case", help=argparse.SUPPRESS)
given = parser.parse_args()
if given.case:
    import numpy as np
    import tensorflow as tf
    from sionna.phy import channel, config, mapping, ofdm

    import sionna_hbd_relay as hbd

    resource.setrlimit(resource.RLIMIT_DATA, (int(MOST_BYTES),) * 2)
    warnings.simplefilter("ignore")
    config.seed = 1
    name, *arguments = given.case.split()
    globals()[name](*arguments)
else:
    for case in (x for part in given.parts or CASES for x in CASES.get(part, [part])):
        print(f"{case:32} {in_own_process(case, Path(__file__).parents[1])}", flush=True)
        if given.beside:
            print(f"{'  beside':32} {in_own_process(case, given.beside)}", flush=True)
