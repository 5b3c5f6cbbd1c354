"""What does the relay carry in a ray-traced street, in physical units? Needs a GPU or LLVM."""

import matplotlib.pyplot as plt
import numpy as np
from sionna import rt

import sionna_hbd_relay as hbd

POWERS_DBM = [-30, -20, -10, 0, 10, 20]  # over the band, of each user and of the relay
NUM_SUBCARRIERS, SPACING, NOISE_FIGURE_DB = 32, 30e3, 7

scene = rt.load_scene(rt.scene.simple_street_canyon)
scene.frequency = 3.5e9
scene.rx_array = rt.PlanarArray(num_rows=2, num_cols=16, pattern="iso", polarization="cross")
scene.tx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="cross")
scene.add(rt.Receiver("relay", position=[-30.0, 0.0, 12.0]))
spots = [(-18, -6), (-12, 5), (-2, -3), (10, 6), (22, -6), (24, 22), (35, 2), (50, -4)]
for index, (x, y) in enumerate(spots):
    scene.add(rt.Transmitter(f"user-{index}", position=[float(x), float(y), 1.5]))
paths = rt.PathSolver()(scene, max_depth=3, samples_per_src=50_000)
h_freq = paths.cfr(rt.subcarrier_frequencies(NUM_SUBCARRIERS, SPACING), out_type="numpy")
h = hbd.ofdm_to_relay_channel(h_freq, pairs=[(0, 7), (1, 6), (2, 5), (3, 4)])

no = 1.38e-23 * 290 * SPACING * 10 ** (NOISE_FIGURE_DB / 10)  # watts on one subcarrier
powers = [1e-3 * 10 ** (dbm / 10) / NUM_SUBCARRIERS for dbm in POWERS_DBM]
se = {"bound": [np.mean(hbd.cut_set_bound(h, 2, p, p, no)) for p in powers]}
for scheme in ("aligned", "zf", "hpr"):
    relay = hbd.TwoWayRelay.from_scheme(scheme, num_user_ant=2)
    designs = (relay.design_wideband(h, p, p, no) for p in powers)
    se[scheme] = [np.sum(hbd.spectral_efficiency(h, design), -1).mean() for design in designs]

plt.figure()
for label, values in se.items():
    plt.plot(POWERS_DBM, values, "k:" if label == "bound" else "o-", label=label)
plt.gca().set(xlabel="Transmit power [dBm]", ylabel="Sum SE [bit/s/Hz]", title="Street canyon")
plt.legend()
plt.grid(alpha=0.3)
plt.savefig("ray_tracing.png")
