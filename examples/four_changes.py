"""What does each of aligned's four changes contribute, on a kind and on a near-far channel?"""

import numpy as np
from sionna.phy import config
from sionna.phy.channel import GenerateFlatFadingChannel, KroneckerModel, exp_corr_mat

import sionna_hbd_relay as hbd

NUM_CHANNELS = 1000

config.seed = 1
correlated = GenerateFlatFadingChannel(16, 64, KroneckerModel(r_rx=exp_corr_mat(0.9, 64)))
pair_loss = np.repeat(10 ** (-np.array([0, 5, 10, 15]) / 20), 4)
channels = [GenerateFlatFadingChannel(16, 64)(NUM_CHANNELS), correlated(NUM_CHANNELS) * pair_loss]

changes = {
    "beamformer": hbd.SubspaceBeamformer(),
    "whiten": True,
    "amplifier": hbd.FullRankAmplifier(),
    "balance_pairs": True,
}
variants = {"hpr": {}, "aligned": changes}
for name, value in changes.items():
    variants[f"hpr with {name}"] = {name: value}
    variants[f"aligned without {name}"] = {k: v for k, v in changes.items() if k != name}

print(f"{'sum SE at 20 dB':30} Rayleigh  near-far")
se = {}
for label, options in variants.items():
    relay = hbd.TwoWayRelay(num_user_ant=2, **options)
    rates = [hbd.spectral_efficiency(h, relay.design(h, 100.0, 100.0)) for h in channels]
    se[label] = np.sum(rates, -1).mean(-1)
    print(f"{label:30} {se[label][0]:8.1f} {se[label][1]:9.1f}")
