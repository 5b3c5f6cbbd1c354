"""Twelve pairs share 16 RF chains on UMi with path loss: proportional fair against round robin."""

import matplotlib.pyplot as plt
import numpy as np
import tensorflow as tf
from sionna.phy import channel, config
from sionna.phy.channel.tr38901 import AntennaArray, UMi

import sionna_hbd_relay as hbd

NUM_SLOTS = 150
POWER, NOISE, MEMORY = 0.2, 4e-13, 30  # W, W, and the slots over which a user's mean rate is taken

config.seed = 1
user, relay_array = (AntennaArray(1, n, "dual", "cross", "omni", 3.5e9) for n in (1, 32))
umi = UMi(3.5e9, "low", user, relay_array, "uplink")
umi.set_topology(*channel.gen_single_sector_topology(1, 24, "umi", indoor_probability=0.0))


@tf.function
def draw():
    """The same users with new small-scale fading, [64, 48]."""
    h_freq = channel.cir_to_ofdm_channel(tf.zeros(1), *umi(1, 1, 1.0))
    return hbd.ofdm_to_relay_channel(h_freq)[0, 0, 0]


h = tf.stack([draw() for _ in range(NUM_SLOTS)])

# Round robin serves four pairs at a time, each with both streams.
plain, round_robin = hbd.TwoWayRelay.from_scheme("aligned", 2), []
for turn, columns in enumerate(tf.split(h, 3, -1)):
    own = columns[turn::3]
    se = hbd.spectral_efficiency(own, plain.design(own, POWER, POWER, NOISE))
    round_robin.extend(np.sum(se, 0) / NUM_SLOTS)

relay = hbd.TwoWayRelay.from_scheme("aligned", 2, num_rf_chains=16, stream_selection="greedy")


@tf.function
def rates(h, weights):
    return hbd.spectral_efficiency(h, relay.design(h, POWER, POWER, NOISE, weights=weights))


recent, fair = tf.fill([24], 0.1), 0.0
for h_slot in h:
    se = rates(h_slot, 1 / (recent + 1e-3))
    recent += (se - recent) / MEMORY
    fair += se.numpy() / NUM_SLOTS

axes = plt.figure(figsize=(6, 3.5), layout="constrained").gca()
order, place = np.argsort(round_robin), np.arange(1, 25)
for shift, label, se in ((-0.2, "round robin", round_robin), (0.2, "proportional fair", fair)):
    axes.bar(place + shift, np.take(se, order), 0.4, label=f"{label}, sum {np.sum(se):.1f}")
axes.set(xlabel="Users, by their rate under round robin", ylabel="Mean SE [bit/s/Hz]")
axes.legend()
plt.savefig("scheduling.png")
