import math
from fractions import Fraction

import numpy as np
import pytest

from blocks.dsp.oscillator import Oscillator
from tests.blocks.dsp.streaming import DTYPES


def exact_wave(frequency, rate, indices, phase=0.0):
    turns = [float(Fraction(frequency) / Fraction(rate) * int(n) % 1) for n in indices]
    return np.exp(1j * (math.tau * np.array(turns) + phase))


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("position", [0, 10**12, 10**18 + 1])
@pytest.mark.parametrize(
    ("frequency", "rate"), [("1", "1e8"), ("1234.567", "48000"), ("-5999.9", "12001")]
)
def test_phase_is_exact_at_any_sample(frequency, rate, position, dtype):
    oscillator = Oscillator(float(frequency), float(rate), phase=-0.7)
    oscillator.position = position
    wave = np.concatenate([oscillator.wave(count, dtype, 2.0) for count in (1, 0, 299)])
    expected = 2 * exact_wave(frequency, rate, range(position, position + 300), -0.7)
    expected = expected if wave.dtype.kind == "c" else expected.real
    assert wave.dtype == dtype
    assert np.abs(wave - expected).max() < 20 * np.finfo(dtype).eps


def test_a_1_hz_tone_at_100_megasamples_closes_its_cycle():
    oscillator = Oscillator(1, 100e6)
    starts = [oscillator.wave(10**6, "complex64")[0] for _ in range(101)]
    assert np.abs(starts - np.exp(1j * math.tau * np.arange(101) / 100)).max() < 5e-7


def test_no_error_builds_up_within_a_long_chunk():
    wave = Oscillator(1234.567, 48_000).wave(10**6, "complex128")
    assert abs(wave[-1] - exact_wave("1234.567", 48_000, [10**6 - 1])[0]) < 1e-12
