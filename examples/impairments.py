"""What do CSI errors and coarse phase shifters cost, in SE and in BER?"""

import sionna_hbd_relay as hbd

NUM_CHANNELS = 250

common = {
    "scheme": ["hpr", "aligned"],
    "num_streams": 1,
    "num_bits_per_symbol": 4,
    "ebno_db": 0,
    "num_channels": NUM_CHANNELS,
}
# Each folder gets results.csv, plot.png and plot.pdf.
csi = hbd.Sweep("ber", error_variance=[0, 0.05, 0.1, 0.2], **common).run("impairments/csi")
bits = hbd.Sweep("ber", phase_bits=[1, 2, 3, 4, None], **common).run("impairments/phase-bits")

for row in csi + bits:
    print(
        f"{row['scheme']:8} error variance {row['error_variance']:4}, phase bits "
        f"{row['phase_bits'] or '-'}: SE {row['se']:.1f}, BER {row['ber']:.1e}"
    )
