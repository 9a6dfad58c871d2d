"""Real recordings, with the mode and at most the carrier."""

import numpy as np
import pytest

from blocks.files import FileSource
from blocks.meters import ArraySink
from blocks.receivers import EnvelopeDetector
from flowgraph import Graph
from tests.blocks.receivers.decoders import ax25_frames, crc16, dcf77_bits, line_clarity
from tests.blocks.receivers.links import noise, receive


@pytest.fixture
def recording(shared_data):
    def read(name):
        graph = Graph().add("file", FileSource(path=shared_data / "radio" / name))
        results = graph.add("out", ArraySink()).connect("file -> out").run("fused").results
        return results["out"]["samples"], results["file"]["sample_rate"]

    return read


def test_the_decoder_s_crc_gives_the_standard_check_value():
    assert crc16(b"123456789") == 0x906E


@pytest.mark.parametrize("method", ["smooth", "battin"])
def test_tanusha_3_gives_its_frame_from_the_mode_alone(recording, method):
    samples, rate = recording("tanusha3_pm.wav")
    message, found = receive("pm", samples, rate, method=method)
    (frame,) = ax25_frames(message, rate)
    assert frame.strip().endswith(b"TANUSHA-3 from Russia, Kursk")
    assert found["carrier"] == pytest.approx(2400.3, abs=0.5)
    assert found["acquired_at"] == pytest.approx(0.69, abs=0.1)


def test_tanusha_3_still_decodes_in_added_noise(recording):
    samples, rate = recording("tanusha3_pm.wav")
    power = np.mean(samples[round(0.7 * rate) : round(1.46 * rate)] ** 2)
    for seed in range(3):
        noisy = samples + noise(len(samples), power / 10**0.2, seed)
        assert len(ax25_frames(receive("pm", noisy, rate)[0], rate)) == 1


@pytest.mark.parametrize("carrier", [None, 1700])
def test_swiatowid_gives_both_frames(recording, carrier):
    samples, rate = recording("swiatowid-ax25.wav")
    assert len(ax25_frames(receive("fm", samples, rate, carrier=carrier)[0], rate)) == 2


@pytest.mark.parametrize("told", [{}, {"carrier": 0}, {"method": "battin"}])
def test_dcf77_gives_its_30_bits(recording, told):
    samples, rate = recording("dcf77_strong_kiwi_iq.wav")
    message, _ = receive("am", samples, rate, **told)
    assert dcf77_bits(message, rate, 0.42, 30) == "110010100001001110010001000100"


@pytest.mark.parametrize("carrier", [None, 9960])
def test_the_vor_gives_a_30_hz_tone_of_482_hz_deviation(recording, carrier):
    samples, rate = recording("vor_234deg_clean.wav")
    second = receive("fm", samples, rate, carrier=carrier)[0][: round(rate)]
    amplitudes = np.abs(np.fft.rfft(second)) * 2 / rate
    assert np.argmax(amplitudes) == 30
    assert amplitudes[30] == pytest.approx(482, rel=0.03)
    assert second.std() * 2**0.5 == pytest.approx(482, rel=0.03)


def test_noaa_s_lines_are_clearer_than_through_the_envelope_detector(recording):
    samples, rate = recording("noaa_apt_weak.wav")
    message, found = receive("am", samples, rate)
    assert found["carrier"] == pytest.approx(2400.06, abs=0.02)
    envelope = EnvelopeDetector(carrier=2400, bandwidth=2080)(samples, rate=rate)
    signal = slice(round(6 * rate), None)
    assert line_clarity(message[signal], rate) > line_clarity(envelope[signal], rate)


def test_an_fsk_burst_keeps_its_deviation_to_its_end(recording):
    samples, rate = recording("inspiresat7_fsk_iq_f32.wav")
    message, _ = receive("fm", samples, rate, carrier=22_600)
    for start in 0.2, 0.285:
        low, high = np.quantile(message[round(start * rate) :][:1000], [0.15, 0.85])
        assert (high - low) / 2 == pytest.approx(4800, rel=0.1)
