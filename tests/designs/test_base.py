"""What every design can do."""

import pickle

import numpy as np
import pytest
from helpers import rayleigh, relay_of

import sionna_hbd_relay as hbd


@pytest.mark.parametrize("scheme", ["zf", "one-way", "df"])
def test_a_pickled_design_of_a_band_keeps_its_values_and_its_hardware(scheme):
    h, relay = rayleigh(4, 20, 8), relay_of(scheme, adc_bits=2)
    design = relay.design_wideband(h, [1, 2, 3, 4], 5.0, 0.5, err_var=0.1, group_size=2)
    copy = pickle.loads(pickle.dumps(design))
    assert copy.band == design.band
    for name, x in design.tensors().items():
        np.testing.assert_array_equal(getattr(copy, name), x)
    np.testing.assert_array_equal(*(hbd.spectral_efficiency(h, x) for x in (copy, design)))
