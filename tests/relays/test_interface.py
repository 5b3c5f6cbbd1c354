"""Signatures tell the truth, and a relay shows only what its users should call."""

import inspect
import re
from pathlib import Path

import keras
import pytest

import sionna_hbd_relay as hbd

RELAYS = [hbd.Relay, hbd.AmplifyingRelay, hbd.TwoWayRelay, hbd.OneWayRelay, hbd.DecodeForwardRelay]
BLOCKS = [hbd.RelayLink, hbd.OFDMRelayLink, hbd.ApplyOFDMRelay, hbd.ApplyFlatFadingRelay]


def arguments(kind):
    return set(inspect.signature(kind.__init__).parameters) - {"self"}


def documented(kind):
    section = re.search(r"Args:\n(.*?)(\n\n|$)", inspect.getdoc(kind), re.S)
    named = re.findall(r"^    (\w[\w, ]*):", section[1], re.M) if section else []
    return {name for line in named for name in line.split(", ")}


@pytest.mark.parametrize("kind", RELAYS + BLOCKS)
def test_the_docstrings_and_the_signature_name_the_same_arguments(kind):
    described_by = [x for x in kind.__mro__ if x in RELAYS + BLOCKS]
    assert set().union(*map(documented, described_by)) == arguments(kind)


def test_each_protocol_spells_out_the_arguments_of_its_base_class():
    assert arguments(hbd.OneWayRelay) == arguments(hbd.AmplifyingRelay)
    assert all(arguments(hbd.Relay) <= arguments(kind) for kind in RELAYS)


def test_every_public_method_of_a_relay_is_in_the_manual():
    docs = Path(__file__).parents[2] / "docs"
    manual = "".join(path.read_text() for path in [*docs.glob("*.md"), docs / "reference.rst"])
    methods = {name for kind in RELAYS for name, _ in inspect.getmembers(kind, inspect.isfunction)}
    public = {name for name in methods - set(dir(keras.layers.Layer)) if not name.startswith("_")}
    assert [name for name in public if not re.search(rf"\b{name}\b", manual)] == []
