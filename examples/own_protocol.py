"""A protocol of your own: the partners send in turn, and the relay broadcasts their sum.

It takes three slots in place of two. In return the relay separates only half the users at a time,
so zero forcing amplifies less noise.
"""

import keras
import numpy as np
import tensorflow as tf
from sionna.phy import config
from sionna.phy.channel import GenerateFlatFadingChannel
from sionna.phy.utils import compute_ber

import sionna_hbd_relay as hbd

NUM_CHANNELS = 100


def zero_forcing(h):
    """(HᴴH)⁻¹·Hᴴ."""
    lower = tf.linalg.cholesky(tf.matmul(h, h, adjoint_a=True))
    return tf.linalg.cholesky_solve(lower, tf.linalg.adjoint(h))


@keras.saving.register_keras_serializable("examples")
class ThreeSlotRelay(hbd.AmplifyingRelay):
    slots = hbd.Uplink("even"), hbd.Uplink("odd"), hbd.Downlink("all")

    def make_design(self, task):
        """Each core takes the RF chains' outputs in one uplink slot to their inputs."""
        h_e = task.h_e  # F_r·H, with a column for each antenna of each user
        is_even = np.arange(h_e.shape[-1]) // task.num_user_ant % 2 == 0
        even, odd = np.flatnonzero(is_even), np.flatnonzero(~is_even)
        to_users = tf.linalg.matrix_transpose(zero_forcing(h_e))  # column i reaches antenna i alone
        cores = []
        for senders, listeners in ((even, odd), (odd, even)):
            from_senders = zero_forcing(tf.gather(h_e, senders, axis=-1))
            cores.append(tf.gather(to_users, listeners, axis=-1) @ from_senders)
        return self.finish(task, cores)  # which meets P_R, and finds the users' filters


config.seed = 1
relay = ThreeSlotRelay(num_user_ant=2, power_allocation="equal", adc_bits=6)

h = GenerateFlatFadingChannel(8, 32)(NUM_CHANNELS)
design = relay.design(h, p_user=0.1, p_relay=0.1, no_relay=0.01)
se = np.sum(hbd.spectral_efficiency(h, design), -1).mean()
model = hbd.PowerModel(p_rf_chain=0.25, p_phase_shifter=0.01, amplifier_efficiency=0.3)
efficiency = np.mean(hbd.energy_efficiency(h, design, relay, model, bandwidth=20e6))
print(f"At 10 dB: {se:.1f} bit/s/Hz and {efficiency / 1e6:.0f} Mbit/J")

link = hbd.RelayLink(relay, num_pairs=2, num_relay_ant=32)
ber = float(compute_ber(*link(NUM_CHANNELS, ebno_db=0.0)))
print(f"BER at an Eb/N0 of 0 dB: {ber:.1e}")

sizes = {"num_pairs": 2, "num_relay_ant": 32, "num_channels": NUM_CHANNELS}
schemes = ["zf", "three-slot", "one-way"]
rows = hbd.Sweep("se", scheme=schemes, relays={"three-slot": relay}, snr_db=10, **sizes).run()
for row in rows:
    print(f"{row['scheme']:10} {row['se']:.1f} bit/s/Hz")
