import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest
import soundfile
from sigmf.validate import validate

from blocks.files import FileSink
from tests.lsradio.cli.invoke import lsradio
from tests.rigs import air
from tests.rigs.dongle import Dongle, quantised
from tests.waiting import eventually

VOICE = air.read()[:, 0]
COMMAND = [Path(sys.executable).with_name("lsradio"), "scan"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def spoken(mode, carrier, start, seconds, snr_db, **options):
    voice = air.speech_from(VOICE, seconds, np.random.default_rng(round(abs(carrier))))
    return air.Sent(mode, carrier, start, snr_db, *air.narrow(mode, voice, **options))


def record(sent, rate, seconds):
    air.capture(sent, rate, seconds, np.random.default_rng(0)).tofile("band.cf32")
    return ["band.cf32", "--rate", rate]


def scan(*arguments):
    outcome = lsradio("scan", *arguments, "--json")
    assert outcome.status == 0, outcome.err
    return json.loads(outcome.out)


def assert_found(sent, found):
    pairs, invented = air.match(sent, found["signals"])
    assert [
        one[:4] for one, pair in zip(sent, pairs, strict=True) if not air.is_right(one, pair)
    ] == []
    assert invented == []
    return pairs


def test_a_crowded_band_is_sorted_out():
    sent = air.crowd([VOICE], 960_000, 4, 20, np.random.default_rng(0))
    pairs, invented = air.match(sent, scan(*record(sent, 960_000, 4))["signals"])
    assert sum(map(air.is_right, sent, pairs)) >= 19
    assert invented == []


def test_each_transmission_has_its_audio_and_the_reports_agree(folder):
    sent = [
        spoken("nfm", -50_000, 0.2, 1.5, 20, ctcss=88.5),
        spoken("am", -37_500, 0.5, 1.5, 40),
        spoken("usb", 30_000, 0.1, 2.5, 30),
        spoken("nfm", -49_700, 2.1, 0.5, 45),
    ]
    reading = [*record(sent, 192_000, 3), "--centre-frequency", "145M"]
    found = scan(*reading, "--out", "heard")
    pairs = assert_found(sent, found)
    assert [len(each["transmissions"]) for each in found["signals"]] == [2, 1, 1]
    assert pairs[0][1]["ctcss"] == 88.5
    assert pairs[1][0]["snr_db"] == pytest.approx(40, abs=1)
    assert pairs[2][0]["radio_frequency"] == pytest.approx(145.03e6, abs=10)
    for one, (_, heard) in zip(sent[:2], pairs, strict=False):
        lsradio("demod", *reading, "told.npy", "--mode", one.mode, "--carrier", one.carrier)
        told = air.signal.resample_poly(np.load("told.npy"), 1, 4)[round(one.start * air.RATE) :]
        audio = np.pad(soundfile.read(heard["path"])[0], (round(heard["start"] * air.RATE), 0))
        ours = air.voice_snr_db(one.audio, audio[round(one.start * air.RATE) :])
        assert ours > air.voice_snr_db(one.audio, told) - 1
    assert json.loads(Path("heard/scan.json").read_text()) == found
    metadata = json.loads(Path("heard/scan.sigmf-meta").read_text())
    validate(metadata)
    first = metadata["annotations"][0]
    assert first["core:label"] == "usb"
    assert first["core:sample_start"] == pytest.approx(19_200, abs=4000)
    assert first["core:freq_lower_edge"] < 145.031e6 < first["core:freq_upper_edge"]
    assert Path("heard/scan.png").read_bytes().startswith(b"\x89PNG")


def test_broadcasts_side_by_side():
    sent = [
        air.Sent("wfm", carrier, 0, level, air.broadcast(np.c_[part, part[::-1]], pilot)[0])
        for carrier, level, pilot, part in zip(
            (-300e3, -100e3, 300e3), (50, 30, 12), (0.09, 0, 0.09), np.split(VOICE[:216_000], 3),
            strict=True,
        )
    ]  # fmt: skip
    assert_found(sent, scan(*record(sent, 960_000, 1.5)))


def test_a_quiet_broadcast_is_one_signal_and_a_mono_one_may_begin_in_silence():
    soft, late = VOICE[:192_000] / 10, np.r_[np.zeros(96_000), VOICE[24_000:120_000]]
    quiet = air.Sent(
        "wfm", -120e3, 0, 40, air.modulated(75e3 * air.multiplex(soft, soft), air.WIDE)
    )
    mono = air.Sent("wfm", 120e3, 0, 40, air.broadcast(np.c_[late, late], pilot=0)[0])
    first, second = scan(*record([quiet, mono], 480_000, 4))["signals"]
    assert_found([quiet], {"signals": [first]})
    (heard,) = second["transmissions"]
    assert (second["mode"], heard["start"] < 2, heard["end"]) == ("wfm", True, pytest.approx(4))


def test_what_is_no_voice_is_not_called_one():
    rng = np.random.default_rng(1)
    keying = air.band(np.repeat(rng.choice([-3000.0, 3000], 2400), 40), 0, 900)
    kinds = [
        ("unknown", air.modulated(keying, air.RATE)),
        ("unknown", air.band(air.noise(96_000, 20, rng), 0, 1200)),
        ("unknown", np.ones(48_000, complex)),
        ("cw", air.morse("1011101110100010111000101110100010101", 20) + 0j),
        ("dsb", air.narrow("usb", air.speech_from(VOICE, 2, rng))[0].real + 0j),
    ]
    sent = [air.Sent(m, 30e3 * n - 70e3, 0.3, 20, z) for n, (m, z) in enumerate(kinds)]
    z = air.capture(sent, 192_000, 3, rng) + np.float32(1e-3)
    z[5000] = np.nan
    z.tofile("band.cf32")
    found = scan("band.cf32", "--rate", "192k")
    assert_found(sent, found)
    assert found["spurs"] == [pytest.approx(0, abs=1)]


def test_talkers_in_turn_and_one_on_a_spur_are_apart():
    sent = [spoken("nfm", 9000, 0.5, 1, 35), spoken("am", 9100, 1.5, 1, 20)]
    z = air.capture(sent, 48_000, 3, np.random.default_rng(0))
    FileSink(path="band.wav")((z + air.shift(np.full(len(z), 6e-5), 9500)).real, rate=48_000)
    assert_found(sent, scan("band.wav"))


def test_a_long_transmission_streams_to_its_file_in_the_mode_that_is_told():
    voice = np.tile(VOICE, 2)
    sent = [air.Sent("lsb", 4000, 0, 30, air.narrow("lsb", voice)[0])]
    found = scan(*record(sent, 48_000, 10), "--mode", "lsb", "--out", ".", "--duration", 9.5)
    ((heard,),) = (each["transmissions"] for each in found["signals"])
    assert heard["carrier"] == pytest.approx(4000, abs=10)
    assert soundfile.info(heard["path"]).duration == pytest.approx(heard["end"] - heard["start"])
    assert 9 < heard["end"] <= 9.5


def test_real_recordings(shared_data):
    assert scan(shared_data / "radio/idle_dongle_280k.cu8", "--rate", "280k")["signals"] == []
    (digital,) = scan(shared_data / "sigmf/dmr_call_48k.sigmf-meta")["signals"]
    assert digital["mode"] == "unknown"


@pytest.mark.parametrize("count", [0, 1, 5000, 480_000])
@pytest.mark.parametrize("size", [0, 1])
def test_noise_and_silence_hold_nothing(count, size):
    air.noise(count, size, np.random.default_rng(0)).tofile("band.cf32")
    outcome = lsradio("scan", "band.cf32", "--rate", "96k")
    assert (outcome.status, outcome.out[:9]) == (0, "0 signals")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("band.cf32", "Set --rate"),
        ("band.cf32 --rate 2.4", "8,000 to 25,000,000"),
        ("band.cf32 --rate 1M --gain 3", "--gain is for a radio"),
        ("band.cf32 --rate 1M --out band.cf32", "is not a folder"),
        ("band.cf32 --rate 1M --out .", "scan.png is not from an earlier scan"),
        ("band.cf32 --rate 1M --deemphasis 50", "Did you mean 50us?"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(folder, line, cause):
    for name in "band.cf32", "scan.png":
        Path(name).write_bytes(bytes(80))
    outcome = lsradio("scan", *line.split())
    assert outcome.status == 2
    assert cause in outcome.err
    assert [path.read_bytes() for path in folder.iterdir()] == [bytes(80)] * 2


def test_a_pipe_is_reported_as_it_runs_and_ctrl_c_loses_nothing():
    sent = [spoken("usb", 9000, 0.2, 1.5, 30), spoken("lsb", -9000, 2, 3, 30)]
    record(sent, 48_000, 5)
    flags = ["-", "--format", "cf32", "--rate", "48k", "--out", "heard"]
    pipe = subprocess.PIPE
    with subprocess.Popen([*COMMAND, *flags], stdin=pipe, stdout=pipe, stderr=pipe) as process:
        process.stdin.write(Path("band.cf32").read_bytes())
        process.stdin.flush()
        assert any(b"usb at +" in line for line in process.stderr)
        process.send_signal(signal.SIGINT)
        table = process.stdout.read().decode()
    assert process.returncode == 130
    assert "2 signals, 2 transmissions" in table
    assert [soundfile.info(path).duration > 1 for path in Path("heard").glob("*.wav")] == [True] * 2


def two_talkers():
    """A scan that has read its capture, and the first of its workers, for which it waits."""
    sent = [spoken("nfm", 9000, 0, 4, 6), spoken("am", -9000, 0, 4, 30)]
    command = [*COMMAND, *map(str, record(sent, 48_000, 4)), "--out", "heard"]
    process = psutil.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    eventually(lambda: len(process.children()) > 1)
    stalled = min(process.children(), key=lambda child: child.pid)
    stalled.suspend()
    eventually(lambda: list(Path().glob("heard/*.wav")))
    return process, stalled


def test_a_stop_while_the_files_are_written_keeps_the_reports():
    process, stalled = two_talkers()
    process.send_signal(signal.SIGINT)
    stalled.resume()
    assert "2 signals" in process.communicate()[0]
    assert process.returncode == 130
    assert len(list(Path("heard").glob("*.wav"))) == 2
    assert Path("heard/scan.json").exists()


def test_the_reports_outlive_a_worker():
    process, stalled = two_talkers()
    stalled.kill()
    assert "killed by SIGKILL, so some audio is missing" in process.communicate()[1]
    assert process.returncode == 1
    signals = json.loads(Path("heard/scan.json").read_text())["signals"]
    assert sorted(bool(each["transmissions"][0]["path"]) for each in signals) == [False, True]


def test_a_radio_is_scanned(folder):
    z = air.capture([spoken("nfm", 60_000, 0.5, 1, 30)], 240_000, 2, np.random.default_rng(0))
    with Dongle(folder, quantised(100 * z)).rtl_tcp() as address:
        radio = f"rtl_tcp://{address.removeprefix('rtl_tcp://')}"
        flags = ["--frequency", "145M", "--rate", "240k", "--duration", 2.5, "--out", "heard"]
        found = scan(radio, *flags)
    strongest = max(found["signals"], key=lambda each: each["snr_db"])
    assert strongest["mode"] == "nfm"
    assert strongest["radio_frequency"] == pytest.approx(145.06e6, abs=200)
    assert soundfile.read(strongest["transmissions"][0]["path"])[0].std() > 0.05
