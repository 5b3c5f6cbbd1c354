"""How much does 5G LDPC gain on the published relay? BER with Sionna's sim_ber."""

from sionna.phy import config
from sionna.phy.utils import sim_ber

import sionna_hbd_relay as hbd

EBNO_DBS = [-8.0, -6.0, -4.0, -2.0]
BATCH_SIZE = 100

config.seed = 1
relay = hbd.TwoWayRelay(num_user_ant=2, num_streams=1)  # ANOMAX leaves a second stream no power

ber = {}
for coderate in (None, 0.5):
    print(f"\nQPSK, code rate {coderate or 1}")
    link = hbd.RelayLink(relay, num_pairs=4, num_relay_ant=64, coderate=coderate)
    ber[coderate], _ = sim_ber(link, EBNO_DBS, BATCH_SIZE, max_mc_iter=2)
