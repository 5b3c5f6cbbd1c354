"""The wait for the first result of a coded Sionna chain in a graph, with and without the relay.

Each chain runs in fresh processes, in turns. The clock starts at the first call, after the imports.
"""

import os
import statistics
import subprocess
import sys
import time

os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")

CHAINS = ["ApplyOFDMChannel", "ApplyOFDMRelay"]


def chain(block):
    """LDPC, 16-QAM, a given channel, LS and LMMSE, for 4 users of 2 streams and 32 antennas."""
    import numpy as np
    from sionna.phy import channel, mapping, mimo, ofdm
    from sionna.phy.channel.tr38901 import TDL
    from sionna.phy.fec import ldpc

    import sionna_hbd_relay as hbd

    pilots = {"pilot_pattern": "kronecker", "pilot_ofdm_symbol_indices": [2, 11]}
    grid = ofdm.ResourceGrid(14, 32, 30e3, num_tx=4, num_streams_per_tx=2, **pilots)
    if block == "ApplyOFDMRelay":
        relay = hbd.TwoWayRelay.from_scheme("aligned", 2, power_allocation="equal")
        apply = hbd.ApplyOFDMRelay(relay, resource_grid=grid)
        streams = apply.stream_management()
    else:
        apply, streams = channel.ApplyOFDMChannel(), mimo.StreamManagement(np.ones([1, 4]), 2)
    n = 4 * int(grid.num_data_symbols)
    source, encoder = mapping.BinarySource(), ldpc.LDPC5GEncoder(n // 2, n)
    mapper, to_grid = mapping.Mapper("qam", 4), ofdm.ResourceGridMapper(grid)
    tdl = TDL("A", 100e-9, 3.5e9, num_rx_ant=32, num_tx_ant=2)
    h_freq = channel.GenerateOFDMChannel(hbd.IndependentUsers(tdl, 4), grid)(8)
    estimator, equalizer = ofdm.LSChannelEstimator(grid, "lin"), ofdm.LMMSEEqualizer(grid, streams)
    demapper, decoder = mapping.Demapper("app", "qam", 4), ldpc.LDPC5GDecoder(encoder)

    def run(no):
        b = source([8, 4, 2, n // 2])
        y = apply(to_grid(mapper(encoder(b))), h_freq, no)
        return b, decoder(demapper(*equalizer(y, *estimator(y, no), no)))

    return run


def first_call(block):
    """Seconds of tracing, seconds to the first result, and the number of nodes."""
    import tensorflow as tf

    function, no = tf.function(chain(block)), tf.constant(0.1)
    start = time.perf_counter()
    graph = function.get_concrete_function(no).graph
    traced = time.perf_counter()
    function(no)
    done, nodes = time.perf_counter(), graph.as_graph_def()
    count = len(nodes.node) + sum(len(f.node_def) for f in nodes.library.function)
    return traced - start, done - start, count


if __name__ == "__main__":
    if sys.argv[1:]:
        print(*first_call(sys.argv[1]))
    else:
        rounds = [
            [subprocess.check_output([sys.executable, __file__, x]).split() for x in CHAINS]
            for _ in range(5)
        ]
        times = []
        for name, runs in zip(CHAINS, zip(*rounds, strict=True), strict=True):
            traced, done, nodes = (
                statistics.median(map(float, x)) for x in zip(*runs, strict=True)
            )
            print(f"{name}: {done:.2f} s, of which {traced:.2f} s tracing; {nodes:.0f} nodes")
            times.append(done)
        print(f"ratio {times[1] / times[0]:.2f}")
