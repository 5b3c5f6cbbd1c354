"""What enters the digest of a user's relay, and what does not."""

import dataclasses
import inspect

import keras
import pytest
from helpers import rayleigh, relay_of
from support.release_0_4 import Loaded, Matched

import sionna_hbd_relay as hbd
from sionna_hbd_relay.compat.old_digest import old_digest
from sionna_hbd_relay.studies.store.fingerprint import fingerprint


@dataclasses.dataclass(frozen=True, slots=True)
class Places:
    first: tuple = ()
    second: tuple = ()


def holding(**attributes):
    relay = Matched(0.125)
    for name, value in attributes.items():
        setattr(relay, name, value)
    return relay


def model(factor=2.0, weight=1.0, skips=False):
    x = keras.Input([2])
    y = keras.layers.Dense(2, kernel_initializer=keras.initializers.Constant(weight))(x)
    return keras.Model(x, y * factor + (x if skips else y))


@pytest.fixture
def next_release(monkeypatch):
    """Call it to rename, drop and add a private attribute of TwoWayRelay, and to add a setting."""
    released = hbd.TwoWayRelay.__init__

    def rewritten(self, *args, mode="half", network=None, **kwargs):
        released(self, *args, **kwargs)
        for name in [name for name, x in vars(self).items() if isinstance(x, hbd.PairBalancer)]:
            self._layers.remove(vars(self).pop(name))
        for name in [name for name, x in vars(self).items() if isinstance(x, hbd.NoiseWhitener)]:
            self._renamed = vars(self).pop(name)
        self._added, self._tracked = hbd.SwapAmplifier(), [self.precoder]
        self.mode, self._network = mode, network

    *arguments, rest = inspect.signature(released).parameters.values()
    mode = inspect.signature(rewritten).parameters["mode"]
    rewritten.__signature__ = inspect.Signature([*arguments, mode, rest])
    return lambda: monkeypatch.setattr(hbd.TwoWayRelay, "__init__", rewritten)


def test_private_attributes_and_new_defaults_change_no_digest_old_or_new(next_release):
    def digests():
        relays = hbd.TwoWayRelay(1, precoder=Loaded()), holding(_mine=hbd.Quantizer(3), none=None)
        return [(fingerprint(x), old_digest(x, {"phase_bits": 3})) for x in relays]

    before = digests()
    next_release()
    assert digests() == before
    half, full = (hbd.TwoWayRelay(1, mode=x) for x in ("half", "full"))
    assert fingerprint(half) != fingerprint(full)
    assert old_digest(half, {}) != old_digest(full, {})
    one, other = (hbd.TwoWayRelay(1, network=model(weight=x)) for x in (1.0, 2.0))
    assert fingerprint(one) != fingerprint(other)


def test_every_setting_part_weight_and_attribute_of_a_user_counts():
    def relays():
        block = hbd.Quantizer(3)
        options = [{}, {"beta": 0.2}, {"whiten": True}, {"phase_bits": 3}, {"adc_bits": 3}]
        options += [{"power_control": "sum"}, {"precision": "double"}, {"precoder": Loaded()}]
        values = [1, 2, Places((block,)), Places((), (block,)), Places((block,), (block,))]
        values += [Places((abs,)), model(), model(3.0), model(weight=2.0), model(skips=True)]
        return [
            *(relay_of("hpr", 1, **x) for x in options),
            *(holding(_path_loss=x) for x in values),
            Matched(0.25),
        ]

    digests = [fingerprint(x) for x in relays()]
    assert len(set(digests)) == len(digests)
    assert [fingerprint(x) for x in relays()] == digests


def test_using_a_relay_or_loading_its_model_again_changes_nothing(tmp_path):
    relay = relay_of("aligned", 1)
    before = fingerprint(relay)
    relay.design(rayleigh(1, 8, 4), 1.0, 1.0)
    assert fingerprint(relay) == before
    keras.Sequential([keras.Input([2]), keras.layers.Dense(2)]).save(tmp_path / "net.keras")
    one, other = (holding(net=keras.saving.load_model(tmp_path / "net.keras")) for _ in range(2))
    assert fingerprint(one) == fingerprint(other)
