"""Whole commands and calls, each beside its baseline.

python benchmarks/studies.py [command] [schemes] [calls] [reproduce]

The baseline is release 0.2, which is taken from git. Run this on a quiet machine.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT, RELEASE = Path(__file__).parents[1], "90ed6ef"
COMMAND = ["-m", "sionna_hbd_relay"]

CALLS = """
import sys, time, numpy as np, tensorflow as tf, sionna_hbd_relay as hbd
from helpers import rayleigh
def timed(label, function, h):
    graph = tf.function(function)
    mean, start = np.mean(graph(h)), time.perf_counter()
    graph(h)
    print(f"  {label}: {time.perf_counter() - start:.3f} s, mean {mean:.3f}")
relay, h = hbd.TwoWayRelay.from_scheme("optimized", 2), rayleigh(1000, 64, 16)
se = lambda h: tf.reduce_sum(hbd.spectral_efficiency(h, relay.design(h, 100.0, 100.0)), -1)
timed("optimized, 100 channels", se, h[:100])
for p in (1.0, 100.0):
    timed(f"bound at SNR {p:g}, 1000 channels", lambda h: hbd.cut_set_bound(h, 2, p, p), h)
"""

# The points of release 0.2's figures, which are fewer than today's.
REPRODUCE = """
import json, sys, sionna_hbd_relay.studies.figures as figures
figures.FIGURES.clear()
figures.FIGURES.update(json.loads(sys.argv[1]))
from sionna_hbd_relay.cli.main import main
sys.exit(main(["reproduce"]))
"""


def seconds(source: Path, *arguments: str, show: bool = False) -> float:
    """Of one Python process, in an empty folder, that imports the package from ``source``."""
    env = {**os.environ, "PYTHONPATH": os.pathsep.join([str(source), str(ROOT / "tests")])}
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        done = subprocess.run(
            [sys.executable, *arguments], cwd=folder, env=env, capture_output=True
        )
        elapsed = time.perf_counter() - start
    if done.returncode:
        sys.exit(done.stderr.decode())
    print(done.stdout.decode() * show, end="")
    return elapsed


def command(old: Path) -> None:
    sys.path.append(str(ROOT / "tests"))
    from helpers import literal_relay, rayleigh

    start = time.perf_counter()  # 10 of each point's 1000 channels, scaled up
    for num_ant in (32, 64, 128):
        for h in rayleigh(10, num_ant, 16):
            for p in (10 ** (db / 10) for db in range(-10, 31, 5)):
                for hybrid in (True, False):
                    literal_relay.design(h, 2, 2, p, p, hybrid=hybrid)
    loop = 100 * (time.perf_counter() - start)
    flags = "se --scheme hpr frr --snr-db -10:5:30 --num-relay-ant 32 64 128"
    for label, source in (("release 0.2", old), ("now", ROOT)):
        ours = seconds(source, *COMMAND, *flags.split())
        print(f"{flags}, {label}: {ours:.1f} s, {loop / ours:.0f} times the NumPy loop's speed")


def schemes(old: Path) -> None:
    flags = [*COMMAND, "se", "--channel-model", "umi", "--num-channels", "200", "--scheme", "hpr"]
    one, four = seconds(ROOT, *flags), seconds(ROOT, *flags, "frr", "aligned", "zf")
    print(f"200 UMi channels: one scheme {one:.1f} s, four {four:.1f} s, {four / one:.2f} times")


def calls(old: Path) -> None:
    for label, source in (("release 0.2", old), ("now", ROOT)):
        print(f"Warm calls, {label}:")
        seconds(source, "-c", CALLS, show=True)


def reproduce(old: Path) -> None:
    before = seconds(old, *COMMAND, "reproduce")
    dump = "import json, sionna_hbd_relay.studies.figures as f\n"
    dump += "print(json.dumps(f.FIGURES, default=list))"
    points = subprocess.check_output([sys.executable, "-c", dump], cwd=old, text=True)
    after = seconds(ROOT, "-c", REPRODUCE, points)
    print(f"reproduce: release 0.2 {before:.0f} s, now {after:.0f} s, {before / after:.2f} times")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as old:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", old], input=archive, check=True)
        for job in sys.argv[1:] or ("command", "schemes", "calls", "reproduce"):
            globals()[job](Path(old))
