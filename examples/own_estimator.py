"""Sionna's LMMSE and LS estimators feed the relay. What SE is left once the pilots are paid for?"""

import matplotlib.pyplot as plt
import numpy as np
from sionna.phy import channel, config, mapping, ofdm
from sionna.phy.channel.tr38901 import TDL

import sionna_hbd_relay as hbd

SNRS_DB = [-5.0, 0.0, 5.0, 10.0, 15.0, 20.0]
BATCH_SIZE = 16
NUM_ANT, FFT_SIZE, SPACING, DELAY_SPREAD = 16, 48, 30e3, 100e-9

config.seed = 1
tdl = TDL("A", DELAY_SPREAD, 3.5e9, num_rx_ant=NUM_ANT, num_tx_ant=2)
frequencies = channel.subcarrier_frequencies(FFT_SIZE, SPACING)
h_freq = channel.cir_to_ofdm_channel(frequencies, *hbd.IndependentUsers(tdl, 4)(BATCH_SIZE, 1, 1.0))

# In one pilot symbol, each of the 8 user antennas sounds every eighth subcarrier. A user's two
# antennas share its power of 1. This relay has an RF chain for each antenna, so one symbol will do.
sounding = ofdm.ResourceGrid(
    1, FFT_SIZE, SPACING, 4, 2, pilot_pattern="kronecker", pilot_ofdm_symbol_indices=[0]
)
pilots = ofdm.ResourceGridMapper(sounding)(np.zeros([BATCH_SIZE, 4, 2, 0], np.complex64)) / 2**0.5
covariance = ofdm.tdl_freq_cov_mat("A", SPACING, FFT_SIZE, DELAY_SPREAD)
static = np.ones([1, 1], np.complex64)  # the covariance over time
lmmse = ofdm.LMMSEInterpolator(sounding.pilot_pattern, static, covariance, order="f-t")
estimators = {  # each with its kind, since an LS estimate holds its own noise and is too large
    "LMMSE": (ofdm.LSChannelEstimator(sounding, interpolator=lmmse), "lmmse"),
    "LS, nearest pilot": (ofdm.LSChannelEstimator(sounding, "nn"), "ls"),
}

# One estimate serves both phases of an exchange, so the data has 14 of 15 symbols.
grid = ofdm.ResourceGrid(7, FFT_SIZE, SPACING, 4, 2)
data_share = 2 * grid.num_ofdm_symbols / (2 * grid.num_ofdm_symbols + 1)
x = mapping.QAMSource(2)([BATCH_SIZE, 4, 2, grid.num_ofdm_symbols, FFT_SIZE])
relay = hbd.TwoWayRelay.from_scheme("aligned-frr", num_user_ant=2, power_allocation="equal")
apply = hbd.ApplyOFDMRelay(relay, resource_grid=grid, smooth=False)

se = {label: [] for label in ("perfect CSI, no pilots", *estimators)}
for snr_db in SNRS_DB:
    no = 10 ** (-snr_db / 10)
    se["perfect CSI, no pilots"].append(np.sum(apply.simulate(x, h_freq, no).se, -1).mean())
    y = channel.ApplyOFDMChannel()(pilots, h_freq, no)
    for label, (estimator, kind) in estimators.items():
        block = hbd.ApplyOFDMRelay(relay, resource_grid=grid, smooth=False, estimate_kind=kind)
        h_hat, err_var = estimator(2**0.5 * y, 2 * no)  # scaled to the pilots that Sionna expects
        out = block.simulate(x, h_freq, no, h_hat=h_hat, err_var=err_var)
        se[label].append(data_share * np.sum(out.se, -1).mean())

axes = plt.figure(figsize=(5, 3.5), layout="constrained").gca()
for label, values in se.items():
    axes.plot(SNRS_DB, values, "o-", label=label)
axes.set(xlabel="SNR [dB]", ylabel="Sum SE [bit/s/Hz]", title="TDL-A, 16 relay antennas, 2 pairs")
axes.legend()
axes.grid(alpha=0.3)
plt.savefig("own_estimator.png")
