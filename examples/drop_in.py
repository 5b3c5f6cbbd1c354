"""Sionna's MIMO-OFDM chain over CDL, with a relay for two pairs in place of the channel."""

import matplotlib.pyplot as plt
from sionna.phy import channel, config, mapping, ofdm, utils
from sionna.phy.channel.tr38901 import CDL, AntennaArray
from sionna.phy.fec.ldpc import LDPC5GDecoder, LDPC5GEncoder

import sionna_hbd_relay as hbd

EBNO_DBS = [-6.0, -4.0, -2.0, 0.0, 2.0, 4.0, 6.0]
BATCH_SIZE = 32

config.seed = 1
grid = ofdm.ResourceGrid(14, 76, 15e3, 4, 2, 6, (5, 6), True, "kronecker", [2, 11])
arrays = [AntennaArray(1, n, "dual", "cross", "omni", 2.6e9) for n in (1, 16)]
users = hbd.IndependentUsers(CDL("C", 100e-9, 2.6e9, *arrays, "uplink"), num_users=4)
frequencies = channel.subcarrier_frequencies(grid.fft_size, grid.subcarrier_spacing)

# The two lines that change. They were ApplyOFDMChannel() and StreamManagement(...).
relay = hbd.TwoWayRelay.from_scheme("aligned", num_user_ant=2, power_allocation="equal")
apply = hbd.ApplyOFDMRelay(relay, resource_grid=grid, return_channel=True)
streams = apply.stream_management()

n = int(2 * grid.num_data_symbols)
encoder, mapper = LDPC5GEncoder(n // 2, n), mapping.Mapper("qam", 2)
decoder, demapper = LDPC5GDecoder(encoder), mapping.Demapper("app", "qam", 2)
estimator, equalizer = ofdm.LSChannelEstimator(grid, "lin"), ofdm.LMMSEEqualizer(grid, streams)

ber = {"perfect CSI": [], "LS estimates": []}
h_freq = channel.cir_to_ofdm_channel(frequencies, *users(BATCH_SIZE, 1, 1.0), normalize=True)
for ebno_db in EBNO_DBS:
    no = utils.ebnodb2no(ebno_db, 2, 0.5, grid)
    b = mapping.BinarySource()([BATCH_SIZE, 4, 2, n // 2])
    y, h_eff = apply(ofdm.ResourceGridMapper(grid)(mapper(encoder(b))), h_freq, no)
    known = ofdm.RemoveNulledSubcarriers(grid)(h_eff), 0.0
    for label, (h_hat, err_var) in zip(ber, (known, estimator(y, no)), strict=True):
        b_hat = decoder(demapper(*equalizer(y, h_hat, err_var, no)))
        ber[label].append(float(utils.compute_ber(b, b_hat)))

axes = plt.figure(figsize=(5, 3.5), layout="constrained").gca()
for label, values in ber.items():
    axes.semilogy(EBNO_DBS, values, "o-", label=label, nonpositive="mask")
axes.set(xlabel="Eb/N0 [dB]", ylabel="BER", title="CDL-C, QPSK, rate 1/2, 32 relay antennas")
axes.legend()
axes.grid(alpha=0.3)
plt.savefig("drop_in.png")
