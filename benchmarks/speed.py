"""Time and memory, in single precision at 20 dB. Uses a GPU if TensorFlow finds one.

python benchmarks/speed.py [speed] [scaling] [links] [--xla]

Each case runs in a process of its own, so that its peak memory and first call are its own.
"""

import os
import resource
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
sys.path.append(str(Path(__file__).parents[1] / "tests"))

XLA = "--xla" in sys.argv
CASES = {
    "speed": ["speed 64 2", "speed 64 4", "speed 256 8"],
    "scaling": ["design 64 1000", "design 64 10000", "design 640 1000"],
    "links": ["link 1000", "ofdm 128", "ofdm 1280"],
}


def seconds(function: Callable[[], Any]) -> float:
    import tensorflow as tf

    start = time.perf_counter()
    function()
    tf.test.experimental.sync_devices()
    return time.perf_counter() - start


def peak() -> str:
    unit = 1e9 if sys.platform == "darwin" else 1e9 / 1024
    return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit:.2f} GB"


def compiled(function: Callable[..., Any], *inputs: Any) -> Callable[[], Any]:
    import tensorflow as tf

    graph = tf.function(function, jit_compile=XLA)
    return lambda: graph(*inputs)


def design_and_se(scheme: str, n: int, h: Any) -> Callable[[], Any]:
    import sionna_hbd_relay as hbd

    relay = hbd.TwoWayRelay.from_scheme(scheme, n)
    return compiled(lambda h: hbd.spectral_efficiency(h, relay.design(h, 100.0, 100.0)), h)


def speed(num_ant: int, n: int) -> None:
    import numpy as np
    import plain_tensorflow
    import tensorflow as tf
    from reference import literal_relay
    from sionna.phy.channel import GenerateFlatFadingChannel

    channel = GenerateFlatFadingChannel(8 * n, num_ant)
    h = channel(1000)
    ours = design_and_se("hpr", n, h)
    first, memory = seconds(ours), peak()
    few, some = h[:20].numpy().astype(complex), h[:100]
    plain = tf.function(lambda h: plain_tensorflow.sum_se(h, n, 100.0))
    # The slow baselines run on part of the batch, and their times are scaled to all of it.
    rivals = {
        "hpr": (ours, 1),
        "NumPy loop": (lambda: [literal_relay.design(x, n, n, 100.0, 100.0) for x in few], 50),
        "plain TensorFlow": (lambda: plain(some), 10),
        "drawing the channels": (compiled(lambda: channel(1000)), 1),
        "aligned": (design_and_se("aligned", n, h), 1),
    }
    np.testing.assert_allclose(np.mean(plain(some)), np.sum(ours()[:100]) / 100, rtol=0.01)
    # In turns, so that a slow spell of the machine hits all alike. The first round warms up.
    rounds = [[seconds(run) * scale for run, scale in rivals.values()] for _ in range(8)]
    times = dict(zip(rivals, np.median(rounds[1:], 0), strict=True))
    print(f"N_R={num_ant}, K=4, N_U={n}, 1000 channels: first call {first:.1f} s, peak {memory}")
    for name, value in times.items():
        print(f"  {name:21} {value:8.3f} s  {value / times['hpr']:6.2f} x hpr")


def report(label: str, run: Callable[[], Any]) -> float:
    first, warm = seconds(run), sorted(seconds(run) for _ in range(3))[1]
    print(f"{label}: {warm:.3f} s, first call {first:.1f} s, peak {peak()}")
    return warm


def design(num_ant: int, batch_size: int) -> None:
    from sionna.phy.channel import GenerateFlatFadingChannel

    h = GenerateFlatFadingChannel(16, num_ant)(batch_size)
    report(f"N_R={num_ant}, K=4, N_U=2, {batch_size} channels", design_and_se("hpr", 2, h))


def link(batch_size: int) -> None:
    import sionna_hbd_relay as hbd

    warnings.simplefilter("ignore", hbd.ErrorFloorWarning)
    run = compiled(
        hbd.RelayLink(hbd.TwoWayRelay(2, power_allocation="equal"), 4, 64), batch_size, 5.0
    )
    warm = report(f"uncoded QPSK link, {batch_size} channels of 100 symbols", run)
    print(f"  {run()[0].shape.num_elements() / warm / 1e6:.2f} Mbit/s")


def ofdm(fft_size: int) -> None:
    from sionna.phy.channel.tr38901 import TDL
    from sionna.phy.ofdm import ResourceGrid

    import sionna_hbd_relay as hbd

    relay = hbd.TwoWayRelay.from_scheme("aligned", 2, power_allocation="equal")
    channel = TDL("A", 100e-9, 3.5e9, num_rx_ant=64, num_tx_ant=2)
    grid = ResourceGrid(14, fft_size, 30e3, 8, 2, cyclic_prefix_length=fft_size // 14)
    for coderate in (None, 0.5) if fft_size <= 128 else (None,):
        run = compiled(hbd.OFDMRelayLink(relay, grid, channel, coderate=coderate), 16, 5.0)
        report(f"OFDM link, {fft_size} subcarriers, batch 16, code rate {coderate or 1}", run)


if __name__ == "__main__":
    words = [word for word in sys.argv[1:] if word != "--xla"]
    if words[:1] == ["--case"]:
        from sionna.phy import config

        config.seed = 1
        globals()[words[1]](*map(int, words[2:]))
    else:
        for case in (case for part in words or CASES for case in CASES[part]):
            command = [sys.executable, __file__, "--case", *case.split(), *["--xla"] * XLA]
            subprocess.run(command, check=True)
