import numpy as np
import pytest

from blocks.modulators import Mixer


@pytest.mark.filterwarnings("error")
def test_it_multiplies_a_wide_input_by_the_carrier_without_complaint():
    signal = np.random.default_rng(0).normal(size=20_000)
    mixed = Mixer(carrier=3000, amplitude=-2, phase=0.3)(signal, rate=8000)
    carrier = -2 * np.cos(2 * np.pi * 3000 / 8000 * np.arange(len(signal)) + 0.3)
    assert mixed == pytest.approx(signal * carrier, abs=1e-9)
