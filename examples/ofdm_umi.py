"""How do hpr and aligned compare on a coded OFDM link in 3GPP's urban microcell?"""

import matplotlib.pyplot as plt
from sionna.phy import config
from sionna.phy.channel import gen_single_sector_topology
from sionna.phy.channel.tr38901 import AntennaArray, UMi
from sionna.phy.ofdm import ResourceGrid
from sionna.phy.utils import sim_ber

import sionna_hbd_relay as hbd

EBNO_DBS = [-6.0, -4.0, -2.0, 0.0, 2.0, 4.0, 6.0]
BATCH_SIZE = 16
CARRIER = 3.5e9

grid = ResourceGrid(
    num_ofdm_symbols=14, fft_size=40, subcarrier_spacing=30e3, num_tx=8, cyclic_prefix_length=3,
    num_guard_carriers=(4, 3), dc_null=True, pilot_pattern="kronecker",
    pilot_ofdm_symbol_indices=[2, 11],
)  # fmt: skip
user_array = AntennaArray(1, 1, "dual", "cross", "omni", CARRIER)
relay_array = AntennaArray(2, 16, "dual", "cross", "38.901", CARRIER)
channel = UMi(CARRIER, "low", user_array, relay_array, "uplink")

ber = {}
plt.figure()
for scheme in ("hpr", "aligned"):
    config.seed = 1  # the same users for both
    channel.set_topology(*gen_single_sector_topology(BATCH_SIZE, 8, "umi", max_ut_velocity=0.0))
    relay = hbd.TwoWayRelay.from_scheme(scheme, num_user_ant=2, num_streams=1)
    # normalize_channel stands for power control; without it, users keep their path loss.
    link = hbd.OFDMRelayLink(relay, grid, channel, 4, coderate=0.5, normalize_channel=True)
    ber[scheme], _ = sim_ber(link, EBNO_DBS, BATCH_SIZE, max_mc_iter=1)
    plt.semilogy(EBNO_DBS, ber[scheme], "o-", label=scheme, nonpositive="mask")

plt.gca().set(
    xlabel="Eb/N0 [dB]", ylabel="BER", title="UMi, 16-QAM, rate 1/2, 64 antennas, 4 pairs"
)
plt.legend()
plt.grid(alpha=0.3)
plt.savefig("ofdm_umi.png")
