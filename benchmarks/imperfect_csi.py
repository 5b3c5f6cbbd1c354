"""How well the links predict their own gain, noise, power and BLER with imperfect CSI."""

import sys
import warnings
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests"))

from sionna.phy import config
from sionna_channels import block_error_rate, correlated_link, gain_error_and_power

import sionna_hbd_relay as hbd

CASES = {  # each with its SNR in dB
    "error_variance=0.05": (hbd.ImperfectCSI(error_variance=0.05), 20.0),
    "pilot_repetitions=1": (hbd.ImperfectCSI(pilot_repetitions=1), 5.0),
    "correlation=0.97": (hbd.ImperfectCSI(correlation=0.97), 20.0),
}

warnings.filterwarnings("ignore", "The channel's delays")  # of UMi's rarest drops
config.seed = 1
adaptation = hbd.LinkAdaptation(0.1, range(2, 20, 3))
for channel in sys.argv[1:] or ("kronecker", "tdl-d", "cdl-c", "umi"):
    link = correlated_link(channel, 200, symbols=8)
    adaptive = correlated_link(channel, 60, symbols=24, link_adaptation=adaptation)
    for label, (csi, snr_db) in CASES.items():
        link.csi = adaptive.csi = csi
        gain, error, power = gain_error_and_power(link, 200, snr_db)
        print(
            f"{channel:10} {label:20} gain {gain:.3f}  error/no_eff {error:.3f}  power/P_R "
            f"{power:.3f}  BLER {block_error_rate(adaptive, 60, snr_db):.3f}"
        )
