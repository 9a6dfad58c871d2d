"""Receivers told only the mode, against plain ones that have the true carrier."""

import numpy as np
import pytest
from scipy import signal

from blocks.acquisition.modulations.envelope_levels import FrameSizes, more_than_a_line, occupancy
from blocks.meters import ArraySink
from blocks.receivers import AmReceiver, DsbReceiver, FmReceiver
from blocks.sources import ArraySource
from flowgraph import Block, Graph, GraphWarning, Samples
from tests.blocks.receivers.links import fitted_snr, in_chunks
from tests.rigs import air, troubles

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

RATE, CARRIER = air.RATE, 2345
VOICE = air.read(seconds=3, skip=0.2)[:, 0]
COUNT, TIME = len(VOICE), np.arange(len(VOICE)) / RATE
NFM, NFM_AUDIO = air.narrow("nfm", VOICE, 5000)
AM, AM_AUDIO = air.narrow("am", VOICE)
VOICE_SERVICE = {"channel_width": 25_000, "bandwidth": 4000, "deemphasis": 750e-6}


def random():
    return np.random.default_rng(0)


def on_air(z, mode, snr_db, carrier=CARRIER):
    return air.in_noise(air.shift(z, carrier), mode, snr_db, random())


def lead(mode, audio, z, block, carrier=CARRIER, rate=RATE):
    plain = troubles.plain(mode, z, carrier, rate)
    return troubles.score(mode, audio, block(z, rate=rate)) - troubles.score(mode, audio, plain)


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


@pytest.mark.filterwarnings("ignore:no carrier found")
@pytest.mark.parametrize("service", [{}, VOICE_SERVICE])
def test_an_idle_dongle_is_silent_alone_and_around_a_transmission(shared_data, service):
    raw = np.fromfile(shared_data / "radio/idle_dongle_280k.cu8", np.uint8)
    idle = np.tile(((raw - 127.5) / 127.5).astype(np.float32).view(np.complex64), 3)
    block = FmReceiver(output_rate=RATE, **service)
    assert not FmReceiver(output_rate=RATE, **service)(idle, rate=280_000).any()
    sent = 0.1 * air.shift(signal.resample_poly(NFM[:RATE], 35, 6), 30_000, 280_000)
    idle[224_000 : 224_000 + len(sent)] += sent
    heard = block(idle, rate=280_000)
    assert troubles.score("nfm", NFM_AUDIO[:RATE], heard[38_400:][:RATE]) > 20
    assert np.abs(heard[:38_000]).max() < 1e-3
    assert np.abs(heard[86_900:]).max() < 1e-3


@pytest.mark.parametrize("kind", ["below one step", "spurs"])
def test_noise_is_silent(kind):
    z = air.noise(3 * 240_000, 1, random())
    if kind == "spurs":
        sizes = {0: 1, 31_000: 0.3, -52_345: 3, -56_000: 0.1, 90_000: 0.03}
        z = z + sum(size * troubles.tone(len(z), hertz, 240_000) for hertz, size in sizes.items())
        assert not FmReceiver(output_rate=RATE)(z, rate=240_000).any()
    else:
        z = np.floor(0.2 * z.real + 0.05) + 1j * np.floor(0.2 * z.imag) + 0.5 + 0.5j
        with pytest.warns(GraphWarning, match="no carrier found"):
            assert not FmReceiver(output_rate=RATE)(z, rate=240_000).any()


def test_noise_that_was_filtered_narrowly_does_not_follow_a_transmission():
    z = air.band(on_air(NFM * (TIME < 2), "nfm", 25, carrier=0), 0, 7000)
    heard = FmReceiver(**VOICE_SERVICE)(z, rate=RATE)
    assert troubles.score("nfm", NFM_AUDIO[:94_000], heard[:94_000]) > 25
    assert np.abs(heard[TIME > 2.05]).max() < 1e-3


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


@pytest.mark.parametrize("service", [{}, VOICE_SERVICE])
def test_the_click_that_ends_a_transmission_is_no_louder_than_the_voice(service):
    swing = 20_000 * np.clip((TIME - 2.496) / 0.004, 0, 1)
    z = NFM * np.exp(2j * np.pi * np.cumsum(swing) / RATE) * np.clip((2.5 - TIME) / 0.002, 0, 1)
    heard = FmReceiver(**service)(on_air(z, "nfm", 35), rate=RATE)
    assert np.abs(heard[TIME > 2.48]).max() <= np.abs(heard[TIME < 2.48]).max()
    assert np.abs(heard[TIME > 2.51]).max() < 1e-3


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


class Retuning(Block):
    def process(self, signal: Samples) -> Samples:
        if not self.position:
            self.tag("frequency", 1e8, 70_001)
        return signal


class Listener(ArraySink):
    def on_tag(self, tag):
        vars(self).setdefault("_tags", []).append(tag)

    def results(self):
        return super().results() | {"tags": self._tags}


def test_a_retune_begins_afresh_and_the_squelch_is_tagged():
    first, second = air.shift(NFM, -9000) * (TIME > 0.5), 0.3 * air.shift(NFM, 11_000)
    z = on_air(np.where(np.arange(COUNT) <= 70_000, first, second), "nfm", 35, carrier=0)
    graph = Graph(sample_rate=RATE).add("air", ArraySource(values=z)).add("radio", Retuning())
    graph.add("rx", FmReceiver(output_rate=16_000, **VOICE_SERVICE)).add("out", Listener())
    results = graph.connect("air -> radio -> rx -> out").run("fused").results
    heard = signal.resample_poly(results["out"]["samples"], 3, 1)
    assert len(heard) == COUNT
    assert troubles.score("nfm", NFM_AUDIO[71_000:], heard[71_000:]) > 25
    assert results["rx"]["carrier"] == pytest.approx(11_000, abs=20)
    edges = [
        (tag.index / 16_000, tag.value) for tag in results["out"]["tags"] if tag.key == "squelch"
    ]
    assert edges[0] == (pytest.approx(0.5, abs=0.01), True)
    assert edges[1] == (pytest.approx(70_001 / RATE, abs=0.001), False)


def test_a_neighbour_that_folds_round_the_band_is_no_sideband():
    z = on_air(NFM + 30 * air.shift(NFM[::-1], -17_500), "nfm", 20)
    assert lead("nfm", NFM_AUDIO, z, FmReceiver(carrier=CARRIER)) > -0.5


@pytest.mark.parametrize("end", [0.93, 0.96, 0.99, 1.02])
def test_a_spur_that_outlasts_a_burst_does_not_cut_off_its_end(end):
    rate = 240_000
    time = np.arange(2 * rate) / rate
    bits = np.repeat(random().choice([-4800.0, 4800.0], 9600), 50)
    burst = air.modulated(bits, rate) * ((end - 0.1 < time) & (time < end))
    spur = 0.3 * troubles.tone(len(time), 10_000, rate)
    z = air.in_noise(air.shift(burst + spur, -22_000, rate), "nfm", 12, random(), rate)
    last = (end - 0.02 < time) & (time < end - 0.002)
    heard = FmReceiver(carrier=-22_000)(z, rate=rate)
    assert np.corrcoef(heard[last], bits[last])[0, 1] > 0.7


def test_several_spurs_are_no_message_but_the_lines_of_a_tone_are():
    noise = air.noise(COUNT, 0.5, random())
    spurs = sum(troubles.tone(COUNT, hertz, RATE) for hertz in (-7100, 2300, 9900))
    tone = air.modulated(2000 * np.sin(2000 * np.pi * TIME), RATE)
    assert not more_than_a_line((spurs + noise).astype(np.complex64))
    assert more_than_a_line((tone + noise).astype(np.complex64))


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


@pytest.mark.parametrize("begins", np.arange(1, 1.12, 0.015))
def test_the_first_sound_on_a_silent_carrier_is_whole(begins):
    hertz = 2000 * np.sin(2 * np.pi * 700 * TIME) * (begins < TIME)
    heard = FmReceiver(**VOICE_SERVICE)(on_air(air.modulated(hertz, RATE), "nfm", 20), rate=RATE)
    first = round((begins + 0.002) * RATE)
    assert heard[first : first + RATE // 200].std() > 0.8 * heard[2 * RATE :].std()


def test_a_brief_loud_word_as_a_carrier_begins_is_no_keying():
    word = np.sin(2 * np.pi * 200 * TIME) * (TIME < 1.13)
    heard = AmReceiver()(on_air((1 + word) * (TIME > 1.1), "am", 40), rate=RATE)
    assert abs(heard[round(1.14 * RATE) :]).max() < 0.2


def test_a_new_talkers_carrier_is_no_whistle():
    hertz = np.array([0, 450, -300])[(TIME // 1.1).astype(int)]
    z = AM * np.array([1, 3, 1.5])[(TIME // 1.1).astype(int)]
    receiver = AmReceiver()
    receiver(on_air(z * np.exp(2j * np.pi * np.cumsum(hertz) / RATE), "am", 20), rate=RATE)
    assert receiver.results()["cancelled"] == []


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


def test_a_dc_spike_among_the_sidebands_is_no_neighbour():
    z = on_air(AM, "am", 40, 3700) + np.float32(0.15)
    assert lead("am", AM_AUDIO, z, AmReceiver(), 3700) > 0


def test_a_dc_spike_in_the_channel_does_not_follow_a_transmission():
    z = on_air(NFM * (TIME < 2), "nfm", 35, 4500) + np.float32(0.1)
    heard = FmReceiver(**VOICE_SERVICE)(z, rate=RATE)
    assert abs(heard[round(2.05 * RATE) :]).max() < 1e-6 * abs(heard).max()


@pytest.mark.parametrize("begins", [1.0, 1.05, 1.1, 1.15])
def test_a_birdie_is_cancelled_soon_after_it_begins(begins):
    birdie = 0.4 * troubles.tone(COUNT, 1400, RATE) * (begins < TIME)
    receiver = FmReceiver(**VOICE_SERVICE)
    receiver(on_air(NFM + birdie, "nfm", 35), rate=RATE)
    assert receiver.results()["cancelled"][0]["seconds"] > TIME[-1] - begins - 0.25
