"""Phase noise as a block of your own, beside the converters of a sweep."""

import matplotlib.pyplot as plt
import numpy as np
import tensorflow as tf
from sionna.phy import config

import sionna_hbd_relay as hbd

STEPS_DEG = [0.0, 0.1, 0.2, 0.5, 1.0]
ADC_BITS = [4, None]
NUM_CHANNELS = 50


def phase_noise(step_deg):
    """Each RF chain has its own oscillator, whose phase walks by this much in each sample."""

    def rotate(x):  # [..., chains, samples]
        steps = config.tf_rng.normal(tf.shape(x), 0, np.deg2rad(step_deg), x.dtype.real_dtype)
        phase = tf.cumsum(steps, -1)
        return x * tf.complex(tf.cos(phase), tf.sin(phase))

    return rotate


def relay_with(step_deg):
    front_end = hbd.FrontEnd(rx_chains=[phase_noise(step_deg)])
    return hbd.TwoWayRelay.from_scheme("aligned", num_user_ant=2, front_end=front_end)


# The block has no formula, so the sweep measures the SE on slots of 64 symbols.
relays = {f"walk-{index}": relay_with(step) for index, step in enumerate(STEPS_DEG)}
sizes = {"num_pairs": 2, "num_relay_ant": 32, "num_channels": NUM_CHANNELS}
rows = hbd.Sweep("se", relays=relays, adc_bits=ADC_BITS, snr_db=20, **sizes).run()
se = {bits: [row["se"] for row in rows if row["adc_bits"] == bits] for bits in ADC_BITS}

axes = plt.figure(figsize=(5, 3.5), layout="constrained").gca()
for bits, curve in se.items():
    axes.plot(
        STEPS_DEG, curve, "o-", label=f"{bits}-bit converters" if bits else "ideal converters"
    )
axes.set(xlabel="Phase step per sample [degrees]", ylabel="Sum SE [bit/s/Hz]", ylim=0)
axes.set_title("2 pairs at 20 dB")
axes.grid(alpha=0.3)
axes.legend()
plt.savefig("phase_noise.png")
