"""What does one analog matrix for the whole band cost, and what do extra RF chains win back?"""

import sionna_hbd_relay as hbd

DELAY_SPREADS_NS = [0, 100, 300, 1000]
NUM_CHANNELS = 20

rows = hbd.Sweep(
    scheme=["aligned", "aligned-frr"],
    num_rf_chains=[16, 24, 32],
    channel_model="cdl-c",
    delay_spread_ns=DELAY_SPREADS_NS,
    num_subcarriers=32,
    subcarrier_spacing_khz=120,
    num_channels=NUM_CHANNELS,
).run("delay_spread")  # with results.csv, plot.png and plot.pdf

for row in rows:
    chains = row["num_rf_chains"] or row["num_relay_ant"]
    print(f"{chains} RF chains, {row['delay_spread_ns']:4.0f} ns: {row['se']:.1f} bit/s/Hz")
