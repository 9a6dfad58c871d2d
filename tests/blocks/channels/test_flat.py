import math

import numpy as np
import pytest
from scipy import stats

from blocks.channels import FlatChannel
from tests.blocks.dsp.streaming import collect, normal, power

RATE = 48_000
TIME = np.arange(RATE) / RATE


@pytest.mark.parametrize("chunk", [997, None])
def test_a_complex_signal_is_scaled_turned_and_swept(chunk):
    x = normal(RATE, complex)
    channel = FlatChannel(gain=0.3, phase=2, frequency_offset=-55.5, drift=40)
    expected = 0.3 * x * np.exp(1j * (2 + math.tau * (-55.5 * TIME + 20 * TIME**2)))
    np.testing.assert_allclose(collect(x, channel, chunk=chunk), expected, atol=1e-12)


@pytest.mark.parametrize(("carrier", "guard"), [(500, None), (10_000, None), (50, 15)])
def test_a_real_signal_has_its_carrier_shifted_and_its_envelope_left_alone(carrier, guard):
    envelope = 1 + 0.5 * np.sin(math.tau * 30 * TIME)
    x = envelope * np.cos(math.tau * carrier * TIME)
    y = FlatChannel(gain=2, phase=-1, frequency_offset=5, drift=3, guard=guard)(x, rate=RATE)
    expected = 2 * envelope * np.cos(math.tau * ((carrier + 5) * TIME + 1.5 * TIME**2) - 1)
    assert np.abs(y - expected)[5000:-5000].max() < 1e-3


def test_gain_alone_is_exact_on_a_real_signal():
    x = normal(100, "float32")
    assert np.array_equal(FlatChannel(gain=0.5)(x, rate=RATE), x / 2)


@pytest.mark.parametrize("rice_factor", [0, 6])
def test_fading_is_rayleigh_or_rice_with_the_stated_spread(rice_factor):
    h = FlatChannel(fading=10, rice_factor=rice_factor)(np.ones(10**6, "complex64"), rate=1000)
    scatter = 1 / (1 + rice_factor)
    assert power(h) == pytest.approx(1, rel=0.03)
    law = stats.rice(math.sqrt(2 * rice_factor), scale=math.sqrt(scatter / 2))
    assert stats.kstest(np.abs(h[::200]), law.cdf).pvalue > 1e-3
    spread = math.sqrt(power(np.diff(h)) / scatter) * 1000 / math.tau
    assert spread == pytest.approx(10, rel=0.03)


def test_a_real_signal_fades_as_its_complex_form_does():
    z = np.exp(1j * math.tau * 10_000 * TIME)
    real, whole = (FlatChannel(fading=4)(x, rate=RATE) for x in (z.real, z))
    assert np.abs(real - whole.real)[1000:-1000].max() < 1e-3
