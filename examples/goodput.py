"""How much of the SE arrives as decoded bits, with 5G's adaptive modulation and coding?"""

import numpy as np
from sionna.phy import config

import sionna_hbd_relay as hbd

SCHEMES = ["hpr", "aligned", "one-way", "df"]
SNRS_DB = [0.0, 10.0, 20.0]
MCS_INDICES = [*range(2, 28, 2), 27]
BATCH_SIZE = 20

config.seed = 1
adaptation = hbd.LinkAdaptation(bler_target=0.1, mcs_indices=MCS_INDICES)
for scheme in SCHEMES:
    relay = hbd.TwoWayRelay.from_scheme(scheme, num_user_ant=2)
    link = hbd.RelayLink(relay, 4, 64, num_symbols=200, link_adaptation=adaptation)
    for snr_db in SNRS_DB:
        result = link.simulate(BATCH_SIZE, snr_db=snr_db)
        se, goodput = np.sum([result.se, result.goodput], -1).mean(-1)
        print(
            f"{scheme:8} {snr_db:4} dB: SE {se:4.1f}, goodput {goodput:4.1f} bit/s/Hz, "
            f"{np.mean(result.num_bits > 0):.0%} of the streams in use, "
            f"BLER {np.any(result.b != result.b_hat, -1)[result.num_bits > 0].mean():.2f}"
        )
