"""How much carrier frequency offset can the users bear? A block of your own on the time samples."""

import matplotlib.pyplot as plt
import numpy as np
from sionna.phy import config
from sionna.phy.channel.tr38901 import TDL
from sionna.phy.ofdm import ResourceGrid

import sionna_hbd_relay as hbd

OFFSETS_HZ = [0, 10, 20, 50, 100, 200]
BATCH_SIZE = 8

grid = ResourceGrid(14, 32, 30e3, num_tx=4, num_streams_per_tx=2, cyclic_prefix_length=16)
tdl = TDL("A", 100e-9, 3.5e9, num_rx_ant=16, num_tx_ant=2)
relay = hbd.TwoWayRelay.from_scheme("aligned", num_user_ant=2, power_allocation="equal")


def with_offset(offset_hz):
    """Each user's oscillator is off by its own share of ``offset_hz``."""
    offsets = offset_hz * np.array([1.0, -0.5, 0.5, -1.0])[:, None, None]

    def rotate(x):  # [batch, 2K, N_U, samples]
        return x * np.exp(2j * np.pi * offsets * np.arange(x.shape[-1]) / grid.bandwidth)

    return hbd.TimeDomain(uplink=rotate)


se = []
for offset_hz in OFFSETS_HZ:
    config.seed = 1
    link = hbd.OFDMRelayLink(relay, grid, tdl, domain=with_offset(offset_hz))
    se.append(np.sum(link.simulate(BATCH_SIZE, snr_db=25.0).se, -1).mean())

axes = plt.figure(figsize=(5, 3.5), layout="constrained").gca()
axes.plot(OFFSETS_HZ, se, "o-")
axes.set(xlabel="Largest offset [Hz]", ylabel="Sum SE [bit/s/Hz]", ylim=(0, 1.1 * max(se)))
axes.set_title("2 pairs at 25 dB, with no tracking of the phase")
axes.grid(alpha=0.3)
plt.savefig("frequency_offset.png")
