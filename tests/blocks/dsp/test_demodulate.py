import cmath
import math

import numpy as np
import pytest

from blocks.dsp.demodulate import CarrierLoop, Centring, Unwrapper
from tests.blocks.dsp.streaming import normal


def in_pieces(function, samples):
    return np.concatenate([function(piece) for piece in np.split(samples, [0, 1, 2, 300])])


def test_unwrapping_agrees_with_numpy():
    z = np.exp(1j * np.cumsum(0.5 + normal(2000))).astype("complex64")
    expected = np.unwrap(np.angle(z.astype(complex))) / math.tau
    np.testing.assert_allclose(in_pieces(Unwrapper(), z), expected, atol=1e-6)


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("reach", [1, 40, 5000])
def test_centring_subtracts_the_mean_of_the_neighbours(reach, whole):
    x = np.cumsum(normal(1000))
    means = np.array([x[max(0, n - reach) : n + reach + 1].mean() for n in range(len(x))])
    centring = Centring(reach, whole)
    found = np.concatenate([in_pieces(centring.process, x), centring.process(x[:0], last=True)])
    np.testing.assert_allclose(found, x - (np.rint(means) if whole else means), atol=1e-5)


def slow_loop(samples, natural, costas):
    pole = cmath.exp(math.tau * natural * (-1 + 1j) / math.sqrt(2))
    angle, frequency, level = 0.0 if costas else cmath.phase(samples[0]), 0.0, 0.0
    exponent = 2 if costas else 1
    for seen, sample in enumerate(samples.astype(complex), 1):
        level += max(natural / 20, 1 / seen) * (abs(sample) ** exponent - level)
        turned = sample * cmath.exp(-1j * angle)
        error = turned.imag * (turned.real if costas else 1)
        error /= max(level, (abs(sample) / 3) ** exponent)
        yield turned.real if costas else (angle + error) / math.tau
        frequency += abs(1 - pole) ** 2 * error
        angle += frequency + (1 - abs(pole) ** 2) * error


@pytest.mark.parametrize("costas", [False, True])
def test_the_loops_agree_with_their_plain_forms(costas):
    n = np.arange(1500)
    z = np.exp(1j * (0.4 + 0.02 * n)) * np.where(n < 700, 1, 20) + 0.1 * normal(len(n), complex)
    z, loop = z.astype("complex64"), CarrierLoop(0.01)
    found = in_pieces(loop.in_phase if costas else loop.angle, z)
    np.testing.assert_allclose(found, list(slow_loop(z, 0.01, costas)), atol=1e-4)
