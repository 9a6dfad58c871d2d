import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from blocks.dsp.design import DesignError, analytic, kaiser_lowpass
from blocks.dsp.filters import fir, lowpass, resampler, tuner
from tests.blocks.dsp.streaming import DTYPES, decibels, normal, power, streamed

RATES = [
    (44_100, 48_000),
    (48_000, 44_100),
    (12_001, 8000),
    (48_000, 12_001),
    (2.4e6, 48_000),
    (2.048e6, 11_025),
    (8000, 1e6),
    (48_000, 48_000 / 7),
    (1000 * math.pi, 1000 * math.e),
]


def tone(frequency, rate, count):
    return np.exp(1j * math.tau * frequency * np.arange(count) / rate)


def middle(samples):
    return samples[len(samples) // 3 : -len(samples) // 3]


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("length", [1, 2, 9, 129, 460, 3000])
def test_fir_is_convolution_in_its_direct_and_fft_forms(length, kind, dtype):
    taps, x = normal(length, kind, seed=1) / math.sqrt(length), normal(20_000, dtype)
    expected = np.convolve(x, taps)[(length - 1) // 2 :][: len(x)]
    for sizes in ([len(x)], [1, 0, 2500, 97]):
        y = streamed(fir(taps, dtype), x, sizes)
        assert y.dtype == np.result_type(dtype, kind())
        assert np.abs(y - expected).max() < 200 * np.finfo(dtype).eps


@settings(max_examples=60)
@given(st.integers(1, 40), st.integers(1, 12), st.integers(0, 300), st.integers(1, 50))
def test_tuning_with_taps_is_mixing_convolving_and_skipping(length, factor, count, chunk):
    taps, x = normal(length, seed=1), normal(count, complex if chunk % 2 else float)
    mixed = np.append(3 * x * tone(-70, 1200, count) * np.exp(-0.4j), 0)
    expected = np.convolve(mixed, taps)[(length - 1) // 2 :][:count:factor]
    design = tuner(70, 1200, 1200 / factor, x.dtype, phase=0.4, gain=3, taps=taps)
    np.testing.assert_allclose(streamed(design, x, [chunk]), expected, atol=1e-11)


@pytest.mark.parametrize(("rate", "output_rate"), RATES)
@pytest.mark.parametrize("share", [0, -0.13, 0.45])
def test_resampling_gives_the_same_tone_at_the_new_instants(rate, output_rate, share):
    lower = min(rate, output_rate)
    x = tone(share * lower, rate, round(900 * rate / lower)).astype("complex64")
    y = streamed(resampler(rate, output_rate, x.dtype), x)
    assert len(y) == math.ceil(round(len(x) * output_rate / rate, 6))
    assert np.abs(middle(y - tone(share * lower, output_rate, len(y)))).max() < 5e-4


@pytest.mark.parametrize(("rate", "output_rate"), [r for r in RATES if r[0] > r[1]])
def test_resampling_rejects_everything_that_would_alias(rate, output_rate):
    count = round(500 * rate / output_rate)
    for frequency in np.geomspace(output_rate / 2, rate / 2, 12):
        x = tone(frequency, rate, count).astype("complex64")
        assert decibels(power(middle(streamed(resampler(rate, output_rate, x.dtype), x)))) < -80


@settings(max_examples=40)
@given(
    st.floats(0.004, 40),
    st.integers(0, 3000),
    st.lists(st.integers(0, 400), max_size=4),
)
def test_resampling_by_any_ratio_does_not_depend_on_chunking(ratio, count, sizes):
    x = normal(count)
    whole = streamed(resampler(1000, 1000 * ratio, float), x)
    assert abs(len(whole) - count * ratio - 0.5) < 0.5001
    pieces = streamed(resampler(1000, 1000 * ratio, float), x, [*sizes, 7])
    np.testing.assert_allclose(pieces, whole, atol=1e-12)


@pytest.mark.parametrize("rates", [(48_000, 12_001), (12_001, 48_000)])
@pytest.mark.parametrize(("frequency", "gain"), [(-40, 1), (50, 0), (12_001 - 10, 0)])
def test_a_narrow_band_can_be_kept_while_resampling(rates, frequency, gain):
    gain = 1 if frequency > rates[0] / 2 else gain  # at the low rate it is -10 Hz
    y = streamed(resampler(*rates, complex, 40, 50), tone(frequency, rates[0], rates[0]))
    expected = gain * tone(math.remainder(frequency, rates[0]), rates[1], len(y))
    assert np.abs(middle(y - expected)).max() < 4e-4


def test_equal_rates_change_nothing():
    x = normal(100, "complex64")
    assert np.array_equal(streamed(resampler(8000, 8000, x.dtype), x), x)


@pytest.mark.parametrize("order", [1, 2, 5])
@pytest.mark.parametrize("cutoff", [20, 1000, 6000])
@pytest.mark.parametrize("share", [0, 0.5, 1, 2])
def test_a_gentle_lowpass_has_its_stated_gain_and_no_delay(order, cutoff, share):
    x = tone(share * cutoff, 48_000, 48_000 * 30 // cutoff + 300)
    y = streamed(lowpass(cutoff, 48_000, 48_000, x.dtype, order), x)
    assert np.abs(middle(y - x / (1 + share ** (2 * order)))).max() < 1e-3


@pytest.mark.parametrize("cutoff", [30, 3000, 21_000])
@pytest.mark.parametrize(("share", "gain"), [(0, 1), (0.9, 1), (1, 0.5), (1.1, 0), (1.14, 0)])
def test_a_sharp_lowpass_turns_over_within_a_tenth_of_its_cutoff(cutoff, share, gain):
    x = tone(share * cutoff, 48_000, 48_000 * 60 // cutoff + 300)
    y = streamed(lowpass(cutoff, 48_000, 48_000, x.dtype), x)
    assert np.abs(middle(y - gain * x)).max() < 4e-4


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("frequency", [None, 100])
def test_missing_samples_count_as_zero(dtype, frequency):
    def design():
        return tuner(frequency, 3000, 1000, dtype) if frequency else resampler(3000, 1000, dtype)

    clean = normal(2000, dtype)
    clean[[0, 700, 701]] = 0
    broken = clean.copy()
    broken[[0, 700, 701]] = np.nan, np.inf, -np.inf
    counting = design()
    assert np.array_equal(streamed(counting, broken), streamed(design(), clean))
    assert counting.missing == 3


@pytest.mark.parametrize(
    "design",
    [
        lambda: fir(np.hamming(129), "complex64"),
        lambda: fir(np.hamming(3001), "complex64"),
        lambda: tuner(5, 48, 6, "complex64"),
        lambda: resampler(48_000, 12_001, "complex64"),
    ],
)
def test_memory_alignment_changes_no_bit(design):
    x, outputs = normal(9000, "complex64"), set()
    for offset in range(8):
        moved = np.empty(len(x) + offset, x.dtype)[offset:]
        moved[:] = x
        outputs.add(streamed(design(), moved).tobytes())
    assert len(outputs) == 1


def test_latency_is_what_a_filter_holds_back():
    design = resampler(2.4e6, 48_000, "float32")
    given_out = len(design.process(np.zeros(100_000, "float32")))
    assert abs(100_000 - 50 * given_out - design.latency) <= 50


@pytest.mark.parametrize("band", [(0.01, 0.012), (0.1, 0.2), (0.02, 0.3), (0.4, 0.45)])
def test_a_kaiser_design_meets_its_band_edges(band):
    gain = np.abs(np.fft.rfft(kaiser_lowpass(*band), 1 << 16))
    frequencies = np.fft.rfftfreq(1 << 16)
    assert np.abs(gain[frequencies <= band[0]] - 1).max() < 2e-4
    assert gain[frequencies >= band[1]].max() < 1e-4


def test_the_analytic_filter_turns_a_cosine_into_a_phasor():
    for frequency in (0.01, 0.2, 0.49):
        z = tone(frequency, 1, 2000)
        assert np.abs(middle(streamed(fir(analytic(0.01), float), z.real) - z)).max() < 3e-4


@pytest.mark.parametrize(
    "design",
    [
        lambda: lowpass(1e-6, 48_000, 48_000, float),
        lambda: resampler(1e12, 1, float),
        lambda: resampler(1, 1e12, float),
        lambda: resampler(48_000, 12_001, float, 6000, 6001),
        lambda: fir([], float),
        lambda: fir([1, np.nan], float),
        lambda: tuner(0, 48_000, 44_100, float, taps=[1]),
        lambda: tuner(0, 48_000, 6000, float, taps=[1j]),
    ],
)
def test_an_impossible_filter_is_refused(design):
    with pytest.raises(DesignError):
        design()


@pytest.mark.parametrize("factor", [1, 8])
def test_a_chunk_that_two_cores_share_is_filtered_like_any_other(factor):
    rng = np.random.default_rng(0)
    taps, samples = rng.standard_normal(129), rng.standard_normal(2 * 700_001).view(complex)
    samples[[5, -5]] = np.nan
    mixed = np.nan_to_num(samples) * np.exp(-2j * np.pi * (np.arange(len(samples)) % 48) / 48)
    stage = tuner(1000, 48_000, 48_000 / factor, complex, taps=taps)
    found = np.concatenate([stage.process(samples), stage.flush()])
    np.testing.assert_allclose(found, np.convolve(mixed, taps, "same")[::factor], atol=1e-10)
    assert stage.missing == 2
