"""How long must the cyclic prefix be? Both hops in the time domain."""

import matplotlib.pyplot as plt
import numpy as np
import tensorflow as tf
from sionna.phy import channel, config, mapping, ofdm
from sionna.phy.channel.tr38901 import TDL

import sionna_hbd_relay as hbd

PREFIXES = [0, 2, 4, 6, 8, 10, 12, 14, 16, 20]
FFT_SIZE, SYMBOLS, BANDWIDTH, FIRST_TAP, LAST_TAP, POWER = 64, 8, 3.84e6, -3, 11, 1e4

config.seed = 1
users = hbd.IndependentUsers(TDL("A", 200e-9, 3.5e9, num_rx_ant=16, num_tx_ant=2), num_users=4)
taps = channel.cir_to_time_channel(BANDWIDTH, *users(8, 1, 1.0), FIRST_TAP, LAST_TAP)
delays = np.arange(FIRST_TAP, LAST_TAP + 1)[:, None]
ramps = np.exp(-2j * np.pi * delays * (np.arange(FFT_SIZE) - FFT_SIZE // 2) / FFT_SIZE)
h = hbd.ofdm_to_relay_channel(taps.numpy() @ ramps)[:, 0]  # [batch, subcarriers, N_R, 2·K·N_U]

relay = hbd.TwoWayRelay.from_scheme("aligned", num_user_ant=2, power_allocation="equal")
design = relay.design_wideband(h, POWER, POWER)
s = mapping.QAMSource(2)([8, FFT_SIZE, 4, 2, SYMBOLS])


def hop(x, taps, prefix):
    """[batch, subcarriers, senders, antennas, symbols] through the taps, at unit noise."""
    x = ofdm.OFDMModulator(prefix)(tf.transpose(x, [0, 2, 3, 4, 1]))
    y = channel.ApplyTimeChannel(x.shape[-1], taps.shape[-1])(x, taps, 1.0)
    y = ofdm.OFDMDemodulator(FFT_SIZE, FIRST_TAP, prefix)(y)
    return tf.transpose(y, [0, 4, 1, 2, 3])


def error_db(s_hat):
    return 10 * np.log10(np.mean(np.abs(s_hat - s) ** 2))


in_frequency, in_time = error_db(relay(s, h, design)[0]), []
for prefix in PREFIXES:
    y_relay = hop(relay.precode(s, design), taps, prefix)[:, :, 0]
    x_relay = relay.amplify(y_relay, design)[:, :, None]
    y = hop(x_relay, tf.transpose(taps, [0, 3, 4, 1, 2, 5, 6]), prefix)
    in_time.append(error_db(relay.decode(y, s, design)[0]))

axes = plt.figure(figsize=(5, 3.5), layout="constrained").gca()
axes.plot(PREFIXES, in_time, "o-", label="time domain")
axes.axhline(in_frequency, color="black", linestyle=":", label="frequency domain")
axes.set(xlabel="Cyclic prefix [samples]", ylabel="Symbol error power [dB]", title="15 taps, 40 dB")
axes.legend()
axes.grid(alpha=0.3)
plt.savefig("time_domain.png")
