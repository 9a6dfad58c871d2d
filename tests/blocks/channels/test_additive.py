import math

import numpy as np
import pytest
import soundfile
from pydantic import ValidationError
from scipy import signal

from blocks.channels import Awgn, ColouredNoise
from blocks.files import FileSource
from blocks.filters import Resample
from blocks.modulators import DsbModulator, PmModulator
from blocks.sources import Tone
from flowgraph import GraphWarning, InputError, Stream
from tests.blocks.dsp.streaming import DTYPES, collect, decibels, normal, power


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("snr_db", [-10, 25])
def test_awgn_delivers_the_snr_and_reports_its_variance(dtype, snr_db):
    x, channel = 1e3 * normal(100_000, dtype), Awgn(snr_db=snr_db)
    received = channel(x, rate=1)
    assert received.dtype == dtype
    assert decibels(power(x) / power(received - x)) == pytest.approx(snr_db, abs=0.08)
    assert channel.results()["noise_variance"] == pytest.approx(power(x) / 10 ** (snr_db / 10))


def measured_snr(path, modulator):
    chain = FileSource(path=path), Resample(output_rate=48_000), modulator
    clean = collect(*chain)
    return decibels(power(clean) / power(collect(*chain, Awgn(snr_db=10)) - clean))


@pytest.mark.parametrize("kind", [DsbModulator, PmModulator])
def test_awgn_delivers_the_snr_on_speech_that_starts_with_silence(kind, tmp_path, request):
    speech, rate = soundfile.read(request.config.rootpath / "configs" / "speech.flac")
    soundfile.write(tmp_path / "late.wav", np.concatenate([np.zeros(10 * rate), speech]), rate)
    assert measured_snr(tmp_path / "late.wav", kind(carrier=10_000)) == pytest.approx(10, abs=0.05)


def test_awgn_delivers_the_snr_on_a_real_recording(shared_data):
    snr_db = measured_snr(shared_data / "speech" / "jfk.flac", DsbModulator(carrier=10_000))
    assert snr_db == pytest.approx(10, abs=0.05)


@pytest.mark.parametrize(
    ("chunk", "placement"), [(1, "fused"), (997, "fused"), (997, "threads"), (None, "processes")]
)
def test_one_seed_gives_the_same_noise_for_any_chunk_and_placement(chunk, placement):
    chain = np.zeros(3000, "float32"), Awgn(noise_variance=2)
    assert np.array_equal(collect(*chain, chunk=chunk, placement=placement), collect(*chain))


def test_two_channels_in_one_graph_add_independent_noise():
    noise = collect(np.zeros(100_000), Awgn(noise_variance=1), Awgn(noise_variance=1))
    assert power(noise) == pytest.approx(2, rel=0.02)


def test_a_missing_sample_stays_missing_and_leaves_the_level_alone():
    x, channel = np.array([2, np.nan, -2]), Awgn(snr_db=0)
    assert np.isnan(channel(x, rate=1)).tolist() == [False, True, False]
    assert channel.results() == {"noise_variance": 4}


@pytest.mark.parametrize("parameters", [{}, {"snr_db": 3, "noise_variance": 1}])
def test_awgn_needs_exactly_one_level(parameters):
    with pytest.raises(ValidationError, match="either"):
        Awgn(**parameters)


def test_an_snr_on_silence_is_warned_of():
    with pytest.warns(GraphWarning, match="silent"):
        Awgn(snr_db=0)(np.zeros(9), rate=1)


def test_an_snr_on_a_stream_of_unknown_power_is_refused():
    channel = Awgn(snr_db=0)
    channel.start(Stream("float32", 1))
    with pytest.raises(InputError, match="noise_variance"):
        channel.open()


@pytest.mark.parametrize(("dtype", "centre"), [("float32", 10_300), ("complex64", -700)])
def test_coloured_noise_is_a_band_on_a_white_floor(dtype, centre):
    band = {"frequency": centre, "bandwidth": 400, "variance": 3}
    tone = Tone(frequency=10_000, duration=40, dtype=dtype)
    clean = collect(tone)
    noise = collect(tone, ColouredNoise(snr_db=10, noise=band)) - clean
    f, found = signal.welch(noise, 48_000, nperseg=2048, detrend=False, return_onesided=False)
    shape = 1 / (1 + ((f - centre) / 200) ** 4) / (200 * math.pi / math.sqrt(2))
    if dtype == "float32":
        shape = (shape + np.roll(shape[::-1], 1)) / 2
    assert np.abs(decibels(found / (power(clean) / 10 / 48_000 + 3 * shape))).max() < 0.6
