"""How well the links predict their own gain, noise, power and BLER with imperfect CSI."""

import sys
import warnings
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests"))

from sionna.phy import config
from sionna_channels import block_error_rate, correlated_link, gain_error_and_power

import sionna_hbd_relay as hbd

CASES = {  # each with its SNR in dB and its speed in m/s
    "error_variance=0.05": (hbd.ImperfectCSI(error_variance=0.05), 20.0, 0.0),
    "pilot_repetitions=1": (hbd.ImperfectCSI(pilot_repetitions=1), 5.0, 0.0),
    "correlation=0.97": (hbd.ImperfectCSI(correlation=0.97), 20.0, 0.0),
    "30 m/s": (None, 20.0, 30.0),
}

warnings.filterwarnings("ignore", "The channel's delays")  # of UMi's rarest drops
config.seed = 1
adaptation = hbd.LinkAdaptation(0.1, range(2, 20, 3))
for channel in sys.argv[1:] or ("kronecker", "tdl-d", "cdl-c", "umi"):
    for label, (csi, snr_db, speed) in CASES.items():
        if speed and channel in ("kronecker", "umi"):
            continue
        link = correlated_link(channel, 100, symbols=8, speed=speed, csi=csi)
        gain, error, power = gain_error_and_power(link, 100, snr_db)
        link = correlated_link(
            channel, 30, symbols=16, speed=speed, csi=csi, link_adaptation=adaptation
        )
        print(
            f"{channel:10} {label:20} gain {gain:.3f}  error/no_eff {error:.3f}  power/P_R "
            f"{power:.3f}  BLER {block_error_rate(link, 30, snr_db):.3f}",
            flush=True,
        )
