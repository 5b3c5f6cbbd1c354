"""5G PUSCH through the relay, with Sionna's transmitter and receiver unchanged."""

import matplotlib.pyplot as plt
from sionna.phy import config, nr
from sionna.phy.channel.tr38901 import TDL
from sionna.phy.utils import compute_bler

import sionna_hbd_relay as hbd

SNRS_DB = [0.5 * step for step in range(21)]
NUM_PAIRS = [1, 2, 3]
BATCH_SIZE = 16


def pusch_config(user):
    """Two layers at MCS 14. Each user has two DMRS ports of its own."""
    pusch = nr.PUSCHConfig(num_layers=2, num_antenna_ports=2, n_rnti=user + 1)
    pusch.carrier.subcarrier_spacing, pusch.tb.mcs_index = 30, 14
    dmrs = pusch.dmrs  # type 2 on two symbols has 12 ports
    dmrs.config_type, dmrs.length, dmrs.num_cdm_groups_without_data = 2, 2, 3
    dmrs.dmrs_port_set = [2 * user, 2 * user + 1]
    return pusch


config.seed = 1
relay = hbd.TwoWayRelay.from_scheme("aligned", num_user_ant=2, power_allocation="equal")
model = TDL("A", 300e-9, 3.5e9, num_rx_ant=32, num_tx_ant=2)
axes, bler = plt.figure(figsize=(5, 3.5), layout="constrained").gca(), {}
for num_pairs in NUM_PAIRS:
    transmitter = nr.PUSCHTransmitter([pusch_config(k) for k in range(2 * num_pairs)])
    apply = hbd.ApplyOFDMRelay(relay, resource_grid=transmitter.resource_grid)
    receiver = nr.PUSCHReceiver(transmitter, stream_management=apply.stream_management())
    cir = hbd.IndependentUsers(model, 2 * num_pairs)(BATCH_SIZE, 1, 1.0)
    bler[num_pairs] = []
    for snr_db in SNRS_DB:
        no = 10 ** (-snr_db / 10)
        x, b = transmitter(BATCH_SIZE)
        bler[num_pairs].append(float(compute_bler(b, receiver(apply(x, cir, no), no))))
    axes.semilogy(SNRS_DB, bler[num_pairs], "o-", label=f"K = {num_pairs}", nonpositive="mask")

axes.set(xlabel="SNR [dB]", ylabel="BLER", title="PUSCH, MCS 14, TDL-A, 32 relay antennas")
axes.legend()
axes.grid(alpha=0.3)
plt.savefig("pusch.png")
