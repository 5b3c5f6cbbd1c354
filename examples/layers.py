"""What does each layer do? The published relay's four stages, one by one."""

import numpy as np
import tensorflow as tf
from sionna.phy import config
from sionna.phy.channel import GenerateFlatFadingChannel

import sionna_hbd_relay as hbd

config.seed = 1
h = GenerateFlatFadingChannel(16, 64)(10)  # 64 relay antennas; 4 pairs with 2 antennas per user

f_r = hbd.EGCBeamformer()(h)  # [10, 16, 64]
print("analog weights have modulus", np.abs(f_r).min(), "to", np.abs(f_r).max())

h_e = f_r @ h
b_r = hbd.BDPrecoder(num_user_ant=2)(h_e)  # [10, 4 pairs, 4, 16]
leakage = np.abs(b_r[:, 0] @ h_e[..., 4:]).max()
print("pair 0 hears the other pairs at", leakage)

g = hbd.pair_channels(b_r, h_e)  # [10, 4 pairs, 4, 4]: [G_1, G_2]
t = hbd.ANOMAXAmplifier(beta=0.5)(g)
print("singular values of one T:", np.linalg.svd(t[0, 0], compute_uv=False).round(3))

h_eff = tf.matmul(g[..., :2], t @ g[..., 2:], transpose_a=True)  # second user to first
d, q = hbd.WhiteningSVD()(h_eff, np.eye(2))
print("Q·H·D is diagonal:\n", np.abs(q @ h_eff @ d)[0, 0].round(3))

# TwoWayRelay chains the four, and finds the relay's gain together with D and Q.
design = hbd.TwoWayRelay(num_user_ant=2).design(h, p_user=100.0, p_relay=100.0)
print("sum SE:", hbd.spectral_efficiency(h, design).numpy().sum(-1).mean(), "bit/s/Hz")
