import math

import numpy as np
import pytest
from scipy import special, stats

from blocks.dsp.noise import GaussianNoise
from tests.blocks.dsp.streaming import DTYPES, power

COUNT = 1 << 22


@pytest.fixture(scope="module")
def noise():
    return GaussianNoise(1).draw(COUNT).astype(float)


def splitmix(state):
    while True:
        z = state = (state + 0x9E3779B97F4A7C15) % 2**64
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
        yield z ^ z >> 31


def test_it_is_box_muller_on_splitmix64():
    assert next(splitmix(0)) == 0xE220A8397B1DCDAF  # the generator's published first output
    words, expected = splitmix(2**64 - 5), []
    for _ in range(500):
        high, low = divmod(next(words), 2**24)
        radius, angle = math.sqrt(-2 * math.log((high + 0.5) / 2**40)), math.tau * low / 2**24
        expected += [radius * math.cos(angle), radius * math.sin(angle)]
    np.testing.assert_allclose(GaussianNoise(2**64 - 5).draw(1000), expected, atol=5e-6)


@pytest.mark.parametrize("dtype", DTYPES)
def test_chunking_changes_no_bit(dtype):
    sizes = [1, 1, 0, 3, 255, 256, 257, 997, 1, 4096]
    generator = GaussianNoise(7)
    pieces = np.concatenate([generator.draw(size, dtype, 0.3) for size in sizes])
    assert pieces.tobytes() == GaussianNoise(7).draw(sum(sizes), dtype, 0.3).tobytes()


def test_its_distribution_is_normal(noise):
    counts = np.bincount((special.ndtr(noise) * 1000).astype(int), minlength=1000)
    assert stats.chisquare(counts).pvalue > 1e-3
    for order, mean, variance in [(1, 0, 1), (2, 1, 2), (3, 0, 15), (4, 3, 96)]:
        assert abs(np.mean(noise**order) - mean) < 4 * math.sqrt(variance / COUNT)


def test_its_tails_are_normal_out_to_five_and_a_half_deviations():
    generator, chunks, size = GaussianNoise(2), 2000, 1 << 17
    sizes = (np.abs(generator.draw(size)) for _ in range(chunks))
    tail = np.concatenate([each[each > 4] for each in sizes])
    for level in (4, 4.5, 5, 5.5):
        low, high = stats.poisson(chunks * size * 2 * stats.norm.sf(level)).interval(0.999)
        assert 0 < low <= np.sum(tail > level) <= high


@pytest.mark.parametrize("exponent", [1, 2])
def test_it_and_its_square_are_uncorrelated_at_every_lag(noise, exponent):
    values = noise**exponent - np.mean(noise**exponent)
    correlation = np.fft.irfft(np.abs(np.fft.rfft(values)) ** 2)
    # A reused pool would show as a peak. The largest of two million normal values is about 5.
    assert np.abs(correlation[1 : COUNT // 2] / correlation[0]).max() < 6 / math.sqrt(COUNT)


@pytest.mark.parametrize(("key", "position"), [(2, 0), (1, 2**32), (1, 2**33), (1, 2**48)])
def test_other_keys_and_distant_stretches_are_unrelated(noise, key, position):
    generator = GaussianNoise(key)
    generator.position = position
    assert abs(np.mean(generator.draw(COUNT) * noise)) < 4 / math.sqrt(COUNT)


def test_complex_noise_is_circular_with_the_stated_power():
    z = GaussianNoise(3).draw(10**6, "complex64", variance=5)
    assert power(z) == pytest.approx(5, rel=0.004)
    assert abs(np.mean(z * z)) < 0.03
