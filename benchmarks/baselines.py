"""The strength and the cost of the baselines without a relay, for docs/baselines.md."""

import os
import resource
import time

os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")

import sionna_hbd_relay as hbd

# An SNR of 5 dB between users and of 15 dB to a relay antenna, but of -30 dB by way of one element.
SCENE = {"snr_db": 60, "path_loss_db": 45, "direct_gain_db": -55, "num_pairs": 2}
CASES = [
    ("direct", {"num_steps": 0}, 200),
    ("direct", {}, 200),
    *((scheme, {"num_relay_ant": n}, 200) for scheme in ("aligned", "ris") for n in (64, 256)),
    *(("ris", {"num_relay_ant": n}, 20) for n in (410, 4096)),
]

for scheme, settings, draws in CASES:
    scene = {**SCENE, "path_loss_db": None} if scheme == "direct" else SCENE
    scene = {**scene, "direct_gain_db": None} if scheme == "aligned" else scene
    start = time.perf_counter()
    (row,) = hbd.Sweep(scheme=scheme, num_channels=draws, **scene, **settings).run(progress=False)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(
        f"{scheme} {settings}, {draws} draws: {row['se']:.2f} bit/s/Hz in "
        f"{time.perf_counter() - start:.0f} s, peak {peak:.1f} GB",
        flush=True,
    )
