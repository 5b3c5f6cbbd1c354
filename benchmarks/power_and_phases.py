"""What power control and refined phases gain and cost, for docs/power-control.md and schemes.md."""

import time

import tensorflow as tf
from sionna.phy import config
from sionna.phy.channel import GenerateOFDMChannel, gen_single_sector_topology
from sionna.phy.channel.tr38901 import CDL, AntennaArray, UMi
from sionna.phy.ofdm import ResourceGrid
from sionna.phy.utils import complex_normal

import sionna_hbd_relay as hbd

CARRIER = 3.5e9
ARRAYS = [AntennaArray(1, count, "single", "V", "omni", CARRIER) for count in (2, 64)]
relay_of = hbd.Relay.from_scheme


def timed(design, h):
    """The users' SE, and the least processor time of three runs of a graph."""
    graph, seconds = tf.function(lambda h: hbd.spectral_efficiency(h, design(h))), []
    for _ in range(4):
        start = time.process_time()
        se = graph(h).numpy()
        seconds.append(time.process_time() - start)
    return se, min(seconds[1:])


def power_control(num_draws=32):
    model = UMi(CARRIER, "low", *ARRAYS, "uplink")
    model.set_topology(*gen_single_sector_topology(num_draws, 8, "umi"))
    umi = GenerateOFDMChannel(model, ResourceGrid(1, 1, 30e3))(num_draws)
    umi = hbd.ofdm_to_relay_channel(umi)[:, 0, 0] * (0.2 / 4e-13 / 100) ** 0.5  # 0.2 W, −94 dBm
    h = tf.stack([complex_normal([num_draws, 64, 16]), umi])
    relays = {"`optimized`": relay_of("optimized", 2)}
    relays["`optimized` for max-min"] = relay_of("optimized", 2, objective="max-min")
    for scheme, controls in ("aligned", ("sum", "proportional")), ("zf", ()):
        relays[f"`{scheme}`"] = relay_of(scheme, 2)
        for control in (*controls, "max-min", "inversion"):
            relays[f"`{scheme}`, `{control}`"] = relay_of(scheme, 2, power_control=control)
    reference = None
    for label, relay in relays.items():
        se, seconds = timed(lambda h, relay=relay: relay.design(h, 100.0, 100.0), h)
        reference = reference or seconds
        cells = [f"{x.sum(-1).mean():.1f} | {x.min(-1).mean():.2f}" for x in se]
        print(f"| {label} | {' | '.join(cells)} | {seconds / reference:.2f} |")


def refined_phases(num_draws=20):
    users = hbd.IndependentUsers(CDL("C", 1e-6, CARRIER, *ARRAYS, "uplink"), 8)
    h = GenerateOFDMChannel(users, ResourceGrid(1, 32, 120e3))(num_draws)
    h = hbd.ofdm_to_relay_channel(h)
    setting = {"channel_model": "cdl-c", "delay_spread_ns": 1000, "num_channels": num_draws}
    setting |= {"scheme": "aligned", "num_subcarriers": 32, "subcarrier_spacing_khz": 120}
    names = ["subspace", "refined"]
    for options in {}, {"phase_bits": 3}, {"num_rf_chains": 24}:
        rows = hbd.Sweep(**setting, **options, beamformer=names).run(progress=False)
        unit, seconds = (
            timed(lambda h, relay=relay: relay.design_wideband(h, 100.0, 100.0), h)[1]
            for relay in (relay_of("aligned", 2, beamformer=x, **options) for x in names)
        )
        print(f"| {options} | {rows[0]['se']:.1f} | {rows[1]['se']:.1f} | {seconds / unit:.1f} |")


if __name__ == "__main__":
    config.seed = 1
    power_control()
    refined_phases()
