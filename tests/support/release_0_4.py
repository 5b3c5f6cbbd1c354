"""The relays and sweeps behind the fixtures of release 0.4. An edit here changes their IDs."""

import keras
import tensorflow as tf

import sionna_hbd_relay as hbd

SMALL = {"num_relay_ant": 8, "num_pairs": 2, "num_channels": 4}
SEARCHED = ("optimized", "df")


class Loaded(keras.layers.Layer):
    """Zero forcing on one-antenna users, with a weight on the diagonal."""

    def build(self, shape):
        self.load = self.add_weight(shape=[], initializer=keras.initializers.Constant(0.25))

    def call(self, h_e):
        load = tf.cast(self.load.value, h_e.dtype) * tf.eye(4, dtype=h_e.dtype)
        rows = tf.linalg.solve(tf.matmul(h_e, h_e, adjoint_a=True) + load, tf.linalg.adjoint(h_e))
        return tf.stack(tf.split(rows, 2, -2), -3)


class Matched(hbd.TwoWayRelay):
    """Matched filters in place of the paper's chain, with a setting of its own."""

    def __init__(self, tilt):
        super().__init__(1, whiten=True, balance_pairs=True)
        self.tilt = tilt

    def make_design(self, task):
        core = tf.linalg.adjoint(task.h_e)
        swap = tf.gather(tf.eye(4, dtype=core.dtype), [1, 0, 3, 2])
        swap += self.tilt * tf.eye(4, dtype=core.dtype)
        return self.finish(task, [tf.linalg.matrix_transpose(core) @ swap @ core])


class Named(hbd.OneWayRelay):
    pass


def own_relays():
    """Together they hold every built-in relay class and stage, with and without hardware."""
    scheme = hbd.TwoWayRelay.from_scheme
    relays = {f"my {name}": scheme(name, 1) for name in hbd.SCHEMES if name not in SEARCHED}
    relays |= {f"my {name}": scheme(name, 1, num_steps=2) for name in SEARCHED}
    return relays | {
        "stage": scheme("zf", 1, precoder=Loaded()),
        "hardware": scheme("aligned", 1, adc_bits=5, backoff_db=6.0, phase_bits=4),
        "beams": scheme("zf", 2, num_streams=1, user_beams="phases", power_control="inversion"),
        "selecting": scheme("zf", 1, beamformer="subarray", stream_selection="greedy"),
        "refined": scheme("zf", 1, beamformer="refined"),
        "subclass": Matched(0.125),
        "named": Named(1),
    }


def of_own_relays():
    relays = own_relays()
    return hbd.Sweep("se", scheme=["hpr", *relays], relays=relays, snr_db=10, **SMALL)


def of_equipped_relays():
    relays = {"stage": hbd.TwoWayRelay(1, precoder=Loaded()), "subclass": Matched(0.125)}
    hardware = {"adc_bits": 4, "backoff_db": 6, "phase_bits": 3}
    return hbd.Sweep("se", scheme=["hpr", *relays], relays=relays, **hardware, **SMALL)


def of_simulated_ber():
    """Its 300 draws are more than one chunk, and each chunk has its own noise."""
    relays = {"stage": hbd.TwoWayRelay.from_scheme("zf", 1, precoder=Loaded())}
    sizes = {**SMALL, "num_user_ant": 1, "num_channels": 300, "target_errors": None}
    return hbd.Sweep("ber", scheme=["hpr", "stage"], relays=relays, ebno_db=0, **sizes)


STUDIES = {"own": of_own_relays, "equipped": of_equipped_relays, "ber": of_simulated_ber}
