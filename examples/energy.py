"""When is a hybrid relay more energy-efficient than a full-RF one?"""

import numpy as np
from sionna.phy import config
from sionna.phy.channel import GenerateFlatFadingChannel

import sionna_hbd_relay as hbd

BANDWIDTH, POWER, NOISE, PATH_GAIN = 20e6, 0.2, 4e-13, 1e-10  # Hz, W, W, -100 dB

config.seed = 1
h = GenerateFlatFadingChannel(16, 64)(200) * PATH_GAIN**0.5
efficiency = {}
for scheme in ("aligned", "aligned-frr"):
    relay = hbd.TwoWayRelay.from_scheme(scheme, num_user_ant=2)
    design = relay.design(h, POWER, POWER, NOISE)
    for shifter in (0.001, 0.005, 0.02):  # made-up figures in watts: put in your hardware's
        model = hbd.PowerModel(p_rf_chain=0.25, p_phase_shifter=shifter, amplifier_efficiency=0.3)
        value = np.mean(hbd.energy_efficiency(h, design, relay, model, BANDWIDTH))
        efficiency[scheme, shifter] = value
        print(f"{scheme:12} {1e3 * shifter:2.0f} mW a phase shifter: {value / 1e6:5.1f} Mbit/J")
