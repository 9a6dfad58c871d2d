import numpy as np
import pytest
import soundfile

from flowgraph import GraphWarning, InputError
from tests.blocks.files.drive import read, tone

pytestmark = pytest.mark.filterwarnings("error")

N = np.arange(40_000)
NOISE = 0.1 * np.random.default_rng(0).standard_normal((3, len(N)))
VOICE, OTHER = NOISE[0], 0.2 * np.sin(0.05 * N)


@pytest.fixture
def stereo(tmp_path):
    def make(left, right):
        soundfile.write(tmp_path / "x.wav", np.column_stack([left, right]), 48_000, "DOUBLE")
        return tmp_path / "x.wav"

    return make


@pytest.mark.parametrize("name", ["speech/jfk.flac", "radio/vor_234deg_clean.wav"])
def test_real_duplicated_mono_is_read_as_mono(shared_data, name):
    expected = soundfile.read(shared_data / name)[0].mean(axis=1)
    np.testing.assert_allclose(read(shared_data / name), expected, atol=1e-7)


def test_a_real_untagged_iq_recording_is_read_as_iq(shared_data):
    path = shared_data / "radio" / "inspiresat7_fsk_iq_f32.wav"
    np.testing.assert_array_equal(read(path), soundfile.read(path)[0] @ [1, 1j])


def test_a_signal_to_one_side_of_zero_is_iq_even_after_silence(stereo):
    z = np.append(np.zeros(600_000), tone(len(N), is_complex=True) + NOISE[0] + 1j * NOISE[1])
    np.testing.assert_array_equal(read(stereo(z.real, z.imag)), z)


def test_circular_noise_is_iq_but_the_guess_is_said(stereo):
    with pytest.warns(GraphWarning, match="looks like I/Q"):
        assert np.iscomplexobj(read(stereo(NOISE[0], NOISE[1])))


@pytest.mark.parametrize("right", [0.4 * VOICE + OTHER, 0 * VOICE])
def test_stereo_sound_is_mixed_and_that_is_said(stereo, right):
    left = VOICE + 0.3 * OTHER
    with pytest.warns(GraphWarning, match="mixed to mono"):
        np.testing.assert_allclose(read(stereo(left, right)), (left + right) / 2)


@pytest.mark.parametrize(
    "z",
    [
        (1 + VOICE) * np.exp(0.7j),  # AM at 0 Hz: I and Q move together, as stereo does
        np.exp(3j * VOICE),
        VOICE + 1j * OTHER,
        np.where(N // 10_000 % 2, VOICE, 1j * VOICE),  # a dialogue
        np.array([0.1 + 0.2j, 0.3j]),
    ],
)
def test_a_doubtful_file_is_asked_about_and_read_as_told(stereo, z):
    path = stereo(z.real, z.imag)
    with pytest.raises(InputError, match=r"Set `channel` .* or set `iq`"):
        read(path)
    np.testing.assert_array_equal(read(path, iq=True), z)
    np.testing.assert_array_equal(read(path, channel=1), z.imag)
    np.testing.assert_allclose(read(path, iq=False), (z.real + z.imag) / 2)


def test_channels_that_part_after_a_like_start_are_reported(stereo):
    start = np.tile(VOICE, 10)
    with pytest.warns(GraphWarning, match="differ later"):
        read(stereo(np.append(start, np.tile(NOISE[1], 4)), np.append(start, np.tile(NOISE[2], 4))))


@pytest.mark.parametrize(
    ("choice", "cause"),
    [({"channel": 2}, "no channel 2"), ({"channel": 0, "iq": True}, "not both")],
)
def test_an_impossible_choice_is_refused(stereo, choice, cause):
    with pytest.raises(InputError, match=cause):
        read(stereo(VOICE, OTHER), **choice)
