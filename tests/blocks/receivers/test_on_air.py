"""Receivers told only the mode, against plain ones that have the true carrier."""

import numpy as np
import pytest
from scipy import signal

from blocks.acquisition.modulations.envelope_levels import FrameSizes, occupancy
from blocks.receivers import AmReceiver, DsbReceiver, FmReceiver
from flowgraph import GraphWarning
from tests.blocks.receivers.links import fitted_snr, in_chunks
from tests.blocks.receivers.voices import (
    AM,
    AM_AUDIO,
    CARRIER,
    COUNT,
    NFM,
    NFM_AUDIO,
    RATE,
    TIME,
    VOICE,
    VOICE_SERVICE,
    lead,
    on_air,
    random,
)
from tests.rigs import air, troubles

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def talkers():
    turn = (TIME // 0.8).astype(int)
    hertz = np.array([0, 600, -400, 200])[turn]
    return np.array([1, 10, 0.5, 3])[turn] * np.exp(2j * np.pi * np.cumsum(hertz) / RATE)


FM_SCENES = {
    "below threshold": (lambda: NFM, 2, 6),
    "at threshold": (lambda: NFM, 8, 3),
    "strong": (lambda: NFM, 40, 0),
    "fading": (lambda: NFM * troubles.rayleigh(COUNT, 20, RATE, random()), 15, 3),
    "strong and fading": (lambda: NFM * troubles.rayleigh(COUNT, 50, RATE, random()), 40, -0.5),
    "birdie": (lambda: NFM + 0.5 * troubles.tone(COUNT, 1400, RATE), 25, 12),
    "dc spike": (lambda: NFM + 0.7 * troubles.tone(COUNT, -CARRIER, RATE), 25, 12),
    "sparks": (lambda: NFM + troubles.sparks(COUNT, 100, 20, RATE, random()), 15, 10),
    "talkers": (lambda: NFM * talkers(), 20, -0.5),
    "rival": (lambda: NFM + 0.6 * air.shift(NFM[::-1], 200), 25, -0.5),
}
AM_SCENES = {
    "weak": (lambda: AM, 5, 2.5),
    "strong": (lambda: AM, 50, -0.5),
    "whistle": (lambda: AM + 0.5 * troubles.tone(COUNT, 1234, RATE), 25, 6),
    "flutter": (lambda: AM * (1 + 0.6 * troubles.tone(COUNT, 7, RATE)), 25, 3),
    "tremolo": (lambda: AM * (1 + 0.6 * np.sin(2 * np.pi * 3 * TIME)), 30, -0.5),
    "wander": (lambda: AM * troubles.wander(COUNT, 20, RATE, random()), 35, -0.5),
    "incidental FM": (lambda: AM * air.modulated(200 * AM_AUDIO, RATE), 35, -0.5),
    "sparks": (lambda: AM + troubles.sparks(COUNT, 50, 20, RATE, random()), 20, 7),
    "talkers": (lambda: AM * talkers(), 30, -0.5),
    "talkers in flutter": (
        lambda: AM * talkers() * (1 + 0.6 * troubles.tone(COUNT, 7, RATE)),
        30,
        0,
    ),
    "wander beside a spike": (
        lambda: (
            AM * troubles.wander(COUNT, 40, RATE, random())
            + 0.7 * troubles.tone(COUNT, -CARRIER, RATE)
        ),
        30,
        6,
    ),
}


@pytest.mark.parametrize("scene", FM_SCENES)
def test_narrow_fm_leads_a_discriminator(scene):
    make, snr_db, least = FM_SCENES[scene]
    z = on_air(make(), "nfm", snr_db)
    assert lead("nfm", NFM_AUDIO, z, FmReceiver(**VOICE_SERVICE)) > least


@pytest.mark.parametrize("scene", AM_SCENES)
def test_am_leads_an_envelope_detector(scene):
    make, snr_db, least = AM_SCENES[scene]
    assert lead("am", AM_AUDIO, on_air(make(), "am", snr_db), AmReceiver()) > least


@pytest.mark.parametrize("echo, snr_db, least", [(0, 30, -0.5), (0, 6, 8), (0.7j, 30, 15)])
def test_a_broadcast_leads_a_discriminator(echo, snr_db, least):
    sent, audio = air.broadcast(np.column_stack([VOICE[:60_000], VOICE[60_000:120_000]]))
    z = air.in_noise(sent + echo * np.roll(sent, 3), "wfm", snr_db, random(), air.WIDE)
    block = FmReceiver(output_rate=RATE, deemphasis=75e-6)
    assert lead("wfm", audio.sum(axis=1), z, block, 0, air.WIDE) > least
    assert bool(block.results()["equalised"]) == bool(echo)


@pytest.mark.parametrize("stage", ["blanker", "tone_canceller", "denoise"])
def test_a_stage_can_be_left_out(stage):
    sparks, birdie = (
        troubles.sparks(COUNT, 100, 20, RATE, random()),
        troubles.tone(COUNT, 500, RATE),
    )
    z = on_air(AM + sparks + 0.6 * birdie, "am", 10)
    others = [name for name in AmReceiver().stages if name != stage]
    assert (
        lead("am", AM_AUDIO, z, AmReceiver(stages=others))
        < lead("am", AM_AUDIO, z, AmReceiver()) - 1
    )


def test_a_weak_signal_comes_out_the_same_in_any_chunks():
    z = on_air(NFM * troubles.rayleigh(COUNT, 5, RATE, random()), "nfm", 5)[:80_000]
    pieced = np.concatenate(in_chunks(FmReceiver(), z, 997))
    assert np.array_equal(pieced, FmReceiver()(z, rate=RATE))


def test_a_channel_is_retuned_for_a_new_neighbour_with_no_break():
    neighbour = 3 * air.shift(air.narrow("nfm", VOICE[::-1])[0], -12_500) * (TIME > 1.3)
    sent, audio = air.narrow("nfm", VOICE)
    block = FmReceiver(carrier=CARRIER, **VOICE_SERVICE)
    assert lead("nfm", audio, on_air(sent + neighbour, "nfm", 25), block) > -0.5
    assert block.results()["acquisitions"] == 2
    assert block.results()["transmissions"] == [{"start": 0, "end": 3}]


def test_a_remote_control_follows_its_keying(shared_data):
    raw = np.fromfile(shared_data / "radio/remote_ook.complex16s", np.int8)
    z = (raw / 128).astype(np.float32).view(np.complex64)
    keying = signal.resample_poly((np.abs(z) > 0.2) * 1.0, 6, 125)
    assert np.corrcoef(keying, AmReceiver(output_rate=RATE)(z, rate=1e6))[0, 1] > 0.9


@pytest.mark.parametrize("snr_db", [0, 30])
def test_morse_follows_its_keying(snr_db):
    keying = air.morse(
        "0" * 9 + "10111011101000101110001011101000" + "0" * 4 + "1110111010111" + "0" * 9, 20
    )
    assert np.corrcoef(keying, AmReceiver()(on_air(keying, "am", snr_db), rate=RATE))[0, 1] > 0.9


@pytest.mark.parametrize("snr_db", [12, 30])
def test_every_brief_burst_of_wide_fsk_is_received(snr_db):
    rng, rate, z = random(), 250_000, np.zeros(750_000, complex)
    frames = {
        start: rng.choice([-1, 1], rng.integers(100, 200))
        for start in range(30_000, 700_000, 45_000)
    }
    for start, bits in frames.items():
        hertz = 20_000 + 30_000 * np.repeat(bits, 25)
        z[start : start + len(hertz)] = np.exp(2j * np.pi * np.cumsum(hertz) / rate)
    block = FmReceiver()
    heard = block(z + air.noise(len(z), 10 ** (-snr_db / 10), rng), rate=rate)
    for start, bits in frames.items():
        levels = heard[start : start + 25 * len(bits)].reshape(-1, 25)[:, 6:19].mean(axis=1)
        assert np.array_equal(np.sign(levels), bits)
    assert block.results()["amplitude"] == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("length, value", [(1, 1e3), (48, 100), (1, 3e38), (96, np.nan)])
def test_a_blast_or_a_gap_does_no_harm_beyond_20_ms(length, value):
    z = on_air(NFM, "nfm", 25)
    block = FmReceiver()
    clean, drift = block(z, rate=RATE), block.results()["drift"]
    z[70_000 : 70_000 + length] = value * (air.noise(length, 1, random()) if length == 48 else 1)
    heard, away = block(z, rate=RATE), np.abs(np.arange(COUNT) - 70_000) > 0.02 * RATE
    assert fitted_snr(clean * away, heard * away) > 30
    assert np.abs(heard).max() < 1.2 * np.abs(clean).max()
    assert block.results()["missing"] == length * (not value < 1e30)
    assert block.results()["drift"] == pytest.approx(drift, abs=1)


def test_the_nearest_signal_to_a_given_carrier_is_taken():
    block = FmReceiver(carrier=CARRIER - 10_000)
    assert lead("nfm", NFM_AUDIO, on_air(NFM, "nfm", 20), block) > 0
    assert block.results()["carrier"] == pytest.approx(CARRIER, abs=20)

    sent, _ = air.broadcast(np.column_stack([VOICE[:RATE]] * 2))
    block = FmReceiver(carrier=8000, output_rate=RATE)
    block(air.in_noise(sent, "wfm", 30, random(), air.WIDE), rate=air.WIDE)
    assert block.results()["carrier"] == pytest.approx(0, abs=200)

    for given in -100, 100:
        block = AmReceiver(carrier=given)
        z = on_air(air.shift(AM, 5000) + air.shift(AM, -5000), "am", 25, carrier=0)
        assert troubles.score("am", AM_AUDIO, block(z, rate=RATE)) > 15
        assert block.results()["carrier"] == pytest.approx(50 * given, abs=1)


@pytest.mark.parametrize("kind", [AmReceiver, DsbReceiver])
@pytest.mark.parametrize("sideband, snr_db", [("usb", 10), ("lsb", 35)])
def test_a_single_sideband_is_named(kind, sideband, snr_db):
    block = kind()
    with pytest.warns(GraphWarning, match="looks like SSB"):
        block(on_air(air.narrow(sideband, VOICE)[0], sideband, snr_db), rate=RATE)
    assert not block.results()["carrier_found"]


def test_a_neighbour_that_folds_round_the_band_is_no_sideband():
    z = on_air(NFM + 30 * air.shift(NFM[::-1], -17_500), "nfm", 20)
    assert lead("nfm", NFM_AUDIO, z, FmReceiver(carrier=CARRIER)) > -0.5


def test_a_neighbour_that_spills_into_a_fading_broadcast_is_cut_off_while_it_does():
    rate, pair = 4 * air.WIDE, np.column_stack([VOICE, VOICE])[: 2 * RATE]
    (sent, audio), other = air.broadcast(pair), air.broadcast(pair[::-1])[0]
    sent, other = (signal.resample(z, 2 * rate) for z in (sent, other))
    z = sent * troubles.rayleigh(len(sent), 6, rate, random()) + 5 * air.shift(other, 200e3, rate)
    z = air.in_noise(z, "wfm", 45, random(), rate)
    told = {"carrier": 0, "channel_width": 256e3, "deemphasis": 75e-6, "output_rate": RATE}
    with_it, without = (
        lead("wfm", audio.sum(axis=1), z, FmReceiver(**told, stages=stages), 0, rate)
        for stages in (["cm_equaliser"], [])
    )
    assert with_it > max(without + 3, 0)


def test_batches_change_little_and_do_not_depend_on_the_chunks():
    z = on_air(np.tile(NFM, 2), "nfm", 35)
    batched = FmReceiver(**VOICE_SERVICE, batch=1)
    heard, prompt = batched(z, rate=RATE), FmReceiver(**VOICE_SERVICE)(z, rate=RATE)
    assert batched.results()["delay"] > 1
    assert 40 < fitted_snr(prompt, heard) < 100
    pieces = in_chunks(FmReceiver(**VOICE_SERVICE, batch=1), z, 1000)
    assert np.array_equal(heard, np.concatenate(pieces))


@pytest.mark.parametrize("begins", [3.1, 3.4, 3.7])
@pytest.mark.parametrize("trouble", ["birdie", "fade", "end"])
def test_a_trouble_that_begins_within_a_batch_is_met_as_soon(trouble, begins):
    sent, audio = np.tile(NFM, 2), np.tile(NFM_AUDIO, 2)
    later = np.arange(len(sent)) > begins * RATE
    troubled = {
        "birdie": sent + 0.4 * troubles.tone(len(sent), 1400, RATE),
        "fade": 0.03 * sent,
        "end": 0,
    }
    z = on_air(np.where(later, troubled[trouble], sent), "nfm", 35)
    audio = audio * ~later if trouble == "end" else audio
    prompt, batched = (
        troubles.score("nfm", audio, FmReceiver(**VOICE_SERVICE, batch=batch)(z, rate=RATE))
        for batch in (0, 1)
    )
    assert batched > prompt - 1


def test_a_fade_shows_the_noise_beneath_a_broadcast_that_fills_its_band():
    time, noise = np.arange(40_000) / air.WIDE, 1e-5
    hertz = 70e3 * np.sin(2 * np.pi * 9000 * time) + 20e3 * np.sin(2 * np.pi * 19_000 * time)
    sent = air.modulated(hertz, air.WIDE)
    faded = (sent + 0.5 * np.roll(sent, 6)) * np.linspace(-1, 1, len(sent))
    z = (faded + air.noise(len(sent), noise, random())).astype(np.complex64)
    assert 0.5 < occupancy(z, FrameSizes.of(z, 240, 240), 1.0, noise).floor / noise < 5


def test_the_peaks_of_a_weak_broadcast_do_not_fold_over():
    audio, rate = air.band(random().normal(size=2 * RATE), 100, 3000), 320_000
    sent = air.modulated(signal.resample(23e3 * audio / audio.std(), 2 * rate), rate)
    heard = FmReceiver(output_rate=RATE)(air.in_noise(sent, "wfm", 7, random(), rate), rate=rate)
    assert troubles.score("wfm", audio, heard) > 40


@pytest.mark.parametrize("begins", [1.0, 1.05, 1.1, 1.15])
def test_a_birdie_is_cancelled_soon_after_it_begins(begins):
    birdie = 0.4 * troubles.tone(COUNT, 1400, RATE) * (begins < TIME)
    receiver = FmReceiver(**VOICE_SERVICE)
    receiver(on_air(NFM + birdie, "nfm", 35), rate=RATE)
    assert receiver.results()["cancelled"][0]["seconds"] > TIME[-1] - begins - 0.25
