import json
from pathlib import Path

import numpy as np
import pytest
import soundfile

from flowgraph.config import Config
from lsradio.demod import MODES, chain
from lsradio.demod.chains import service_text
from tests.lsradio.cli.invoke import lsradio
from tests.rigs import air

VOICE = air.read()[:, 0]
TIME = np.arange(air.RATE) / air.RATE


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def demod(z, line, rate=air.RATE):
    z.astype(np.complex64).tofile("in.cf32")
    outcome = lsradio("demod", "in.cf32", *line.split(), "--rate", rate)
    assert outcome.status == 0, outcome.err
    return json.loads(outcome.out) if "--json" in line else outcome


def left_alone():
    sent = air.modulated(75e3 * air.multiplex(0.8 * np.sin(2000 * np.pi * TIME), 0 * TIME), 240e3)
    return air.in_noise(sent, "wfm", 60, np.random.default_rng(0), air.WIDE)


def test_wfm_is_stereo_and_its_saved_config_gives_the_same_bytes():
    found = demod(left_alone(), "out.wav --mode wfm --json --save-config wfm.yaml", air.WIDE)
    audio, rate = soundfile.read("out.wav")
    assert (found["stereo"], rate, audio.shape) == (True, 48_000, (48_000, 2))
    left, right = audio[9600:-9600].std(axis=0)
    assert 20 * np.log10(left / right) > 45
    first = Path("out.wav").read_bytes()
    assert lsradio("run", "wfm.yaml").status == 0
    assert Path("out.wav").read_bytes() == first
    assert lsradio("draw", "wfm.yaml", "--inside", "receiver", "-o", "wfm.svg").status == 0
    assert "stereo_decoder" in Path("wfm.svg").read_text()


def test_mono_and_the_multiplex_keep_hz():
    demod(left_alone(), "mono.npy --mode wfm --mono", air.WIDE)
    assert np.load("mono.npy")[9600:-9600].std() == pytest.approx(27_000 / 2**0.5, rel=0.01)
    demod(left_alone(), "raw.npy --mode wfm --multiplex --output-rate 171k", air.WIDE)
    pilot = air.shift(np.load("raw.npy"), -19_000.5, 171_000)[20_000:-20_000]
    assert 2 * abs(pilot.mean()) == pytest.approx(6750, rel=0.02)


@pytest.mark.parametrize("ctcss", [67.0, 254.1])
def test_nfm_names_its_tone_and_removes_it(ctcss):
    sent, audio = air.narrow("nfm", VOICE[:96_000], ctcss=ctcss)
    z = air.in_noise(air.shift(sent, 3000), "nfm", 10, np.random.default_rng(0))
    text = demod(z, "out.npy --mode nfm --carrier 2k").out
    assert f"CTCSS {ctcss} Hz" in text
    assert "Hz above --carrier" in text
    heard = np.load("out.npy")
    assert 2**0.5 * abs(air.shift(heard, -ctcss).mean()) < heard.std() / 10 ** (30 / 20)
    assert air.voice_snr_db(audio, heard) > 12


@pytest.mark.parametrize("mode", ["usb", "lsb"])
def test_a_sideband_is_found_or_taken_as_told(mode):
    sent, audio = air.narrow(mode, VOICE)
    z = air.in_noise(air.shift(sent, -5000), mode, 20, np.random.default_rng(0))
    assert demod(z, f"out.wav --mode {mode} --json")["carrier"] == pytest.approx(-5000, abs=10)
    assert demod(z, f"out.npy --mode {mode} --carrier -5k --json")["distance"] == 0
    assert air.voice_snr_db(audio, np.load("out.npy")) > 19


def test_nfm_brings_talkers_to_one_level_with_silence_between():
    loud, soft = (air.narrow("nfm", VOICE[12_000:72_000], hertz)[0] for hertz in (5000, 1000))
    gap = np.zeros(36_000)
    z = np.concatenate([gap, loud, gap, air.shift(soft, 400), gap])
    demod(air.in_noise(z, "nfm", 30, np.random.default_rng(0)), "out.wav --mode nfm")
    _, first, between, second, after = np.split(
        soundfile.read("out.wav")[0], [36_000, 96_000, 132_000, 192_000]
    )
    assert 20 * np.log10(first.std() / second.std()) == pytest.approx(0, abs=1)
    assert max(abs(between[480:-480]).max(), abs(after[480:]).max()) < 0.02


def test_a_sideband_taken_for_am_is_named():
    z = air.in_noise(
        air.shift(air.narrow("usb", VOICE)[0], 5000), "usb", 25, np.random.default_rng(0)
    )
    z.tofile("in.cf32")
    outcome = lsradio("demod", "in.cf32", "out.wav", "--rate", "48k", "--mode", "am")
    assert (outcome.status, outcome.err.count("looks like SSB")) == (1, 1)


def test_cw_is_a_tone_that_follows_the_key():
    keys = air.morse("1011101110100010111000101110100010100010101000", 20)
    z = air.shift(keys, 7000) + air.noise(len(keys), 1, np.random.default_rng(0))
    assert demod(z, "out.wav --mode cw --pitch 500 --json")["carrier"] == pytest.approx(7000, abs=1)
    tone = air.band(air.shift(soundfile.read("out.wav")[0], -500), 0, 200)
    assert np.corrcoef(abs(tone), keys)[0, 1] > 0.97


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("nfm --mono", "--mono is for --mode wfm, not nfm"),
        ("usb --deemphasis 75us", "is for --mode fm, nfm or wfm"),
        ("wfm --multiplex --mono", "takes no --mono"),
        ("cw --bandwidth 3k", "error: --bandwidth must be at most half the pitch"),
        ("usb --bandwidth 100", "error: --bandwidth"),
    ],
)
def test_a_mistake_is_told_in_flags(line, cause):
    np.zeros(9, np.complex64).tofile("in.cf32")
    outcome = lsradio("demod", "in.cf32", "out.wav", "--rate", "48k", "--mode", *line.split())
    assert outcome.status == 2
    assert cause in outcome.err


@pytest.mark.parametrize(
    "name", sorted({mode.receiver for mode in MODES.values() if mode.is_service})
)
def test_a_service_is_short(name):
    assert len(service_text(name).splitlines()) <= 40


@pytest.mark.parametrize("mode", MODES)
def test_each_conventional_chain_hears_a_tone(mode):
    rate = MODES[mode].channel_rate
    turn = air.shift(np.ones(rate // 2), 700, rate)
    angles = {"pm": 1, "fm": 20, "nfm": 3, "wfm": 50}
    others = {"am": 1 + turn.real / 2, "dsb": turn.real, "usb": turn, "lsb": turn.conj()}
    z = np.exp(1j * angles[mode] * turn.real) if mode in angles else others.get(mode, abs(turn))
    parts = chain(
        mode, {"carrier": 0, "output_rate": 48_000}, conventional=True, live=True, levelled=True
    )
    source = {"type": "file_source", "path": "in.cf32", "sample_rate": rate}
    z.astype(np.complex64).tofile("in.cf32")
    config = {
        "composites": parts.composites,
        "blocks": {"in": source, **parts.blocks, "out": {"type": "array_sink"}},
        "connections": [f"in -> {parts.first}", *parts.connections, f"{parts.last} -> out"],
    }
    heard = Config.from_data(config).graph().run("fused").results["out"]["samples"]
    left = heard.reshape(24_000, parts.columns)[12_000:21_600, 0]
    assert 2 * abs(air.shift(left, -700).mean()) ** 2 > 0.98 * left.var() > 0
