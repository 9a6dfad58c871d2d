"""The stages as blocks: each removes its trouble, and does no harm without it."""

import numpy as np
import pytest

from blocks.receivers import Blanker, CmEqualiser, Denoise, Squelch, ToneCanceller
from flowgraph import InputError
from tests.blocks.receivers.links import in_chunks, reference_message
from tests.rigs import air, troubles

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

RATE = air.RATE
VOICE = air.read(seconds=3, skip=0.2)[:, 0]
COUNT, TIME = len(VOICE), np.arange(len(VOICE)) / RATE
CLEAN = {mode: air.shift(air.narrow(mode, VOICE, 5000)[0], 2000) for mode in ("nfm", "am", "usb")}
CLEAN["audio"] = VOICE / VOICE.std()


def random(seed=0):
    return np.random.default_rng(seed)


def noisy(mode, variance=1e-3):
    noise = air.noise(COUNT, variance, random())
    return CLEAN[mode] + (noise.real if mode == "audio" else noise)


def error_db(wanted, got):
    return 10 * np.log10(np.mean(np.abs(got - wanted) ** 2) / np.mean(np.abs(wanted) ** 2) + 1e-30)


@pytest.mark.parametrize("mode", CLEAN)
@pytest.mark.parametrize("variance", [1e-5, 0.3])
@pytest.mark.parametrize("kind", [Blanker, ToneCanceller, CmEqualiser])
def test_a_signal_with_no_trouble_passes_untouched(kind, mode, variance):
    samples = noisy(mode, variance)
    if kind is CmEqualiser and mode == "audio":
        with pytest.raises(InputError, match="takes complex samples"):
            kind()(samples, rate=RATE)
    else:
        assert error_db(samples, kind()(samples, rate=RATE)) < -45


@pytest.mark.parametrize("mode", CLEAN)
def test_sparks_are_interpolated_and_counted(mode):
    samples, places = noisy(mode, 1e-4), np.arange(500, COUNT, 997)
    struck, block = samples.copy(), Blanker()
    struck[places] += 40
    struck[places[::4] + 1] -= 30
    mended = block(struck, rate=RATE)
    assert block.results()["blanked"] == pytest.approx(len(places) * 1.25, abs=3)
    assert error_db(samples[places], mended[places]) < -15


def test_a_pulse_of_the_signal_is_no_spark():
    samples = air.noise(COUNT, 1e-4, random()) + (np.arange(COUNT) % 5000 < 40)
    assert np.array_equal(Blanker()(samples, rate=RATE), samples)


@pytest.mark.parametrize(
    "mode, wanted", [("nfm", "fm"), ("am", "am"), ("usb", "audio"), ("audio", "audio")]
)
@pytest.mark.parametrize("told", [False, True])
def test_a_tone_is_subtracted_and_reported(mode, wanted, told):
    samples, tone = noisy(mode), 0.5 * troubles.tone(COUNT, 3123.4, RATE)
    tone = tone.real if mode == "audio" else tone
    block = ToneCanceller(wanted=wanted if told else "auto")
    assert error_db(tone, block(samples + tone, rate=RATE) - samples + tone) < -28
    found = block.results()["cancelled"][0]
    assert found["frequency"] == pytest.approx(3123.4, abs=1)
    assert found["power"] == pytest.approx(np.mean(np.abs(tone) ** 2), rel=0.05)


@pytest.mark.parametrize(
    "signal", [1 + 0.8 * np.sin(2000 * np.pi * TIME), np.exp(2j * np.sin(2000 * np.pi * TIME))]
)
def test_the_sidebands_of_a_test_tone_stay(signal):
    samples = air.shift(signal, 500) + air.noise(COUNT, 1e-3, random())
    assert error_db(samples, ToneCanceller()(samples, rate=RATE)) < -45


@pytest.mark.parametrize("lag, echo", [(3, 0.7j), (1, -0.5), (9, 0.4)])
def test_an_echo_is_undone(lag, echo):
    sent, audio = air.broadcast(np.column_stack([VOICE[:RATE], VOICE[RATE : 2 * RATE]]))
    z = air.in_noise(sent + echo * np.roll(sent, lag), "wfm", 40, random(), air.WIDE)
    block = CmEqualiser()
    before, after = (
        troubles.score("wfm", audio.sum(axis=1), troubles.discriminator(x, 0, air.WIDE, "wfm"))
        for x in (z, block(z, rate=air.WIDE))
    )
    assert after > before + 10
    assert block.results()["ripple_removed_db"] > 12


def test_denoising_gains_on_speech_and_leaves_clean_speech_alone():
    voice = air.band(CLEAN["audio"], 300, 3000)
    noise = air.band(random().normal(0, 1, COUNT), 200, 3200)
    for port in {}, {"noise": noise[::-1].copy()}:
        gained = error_db(voice, voice + noise) - error_db(
            voice, Denoise()(voice + noise, rate=RATE, **port)
        )
        assert gained > 4
    assert error_db(voice, Denoise()(voice, rate=RATE)) < -35


def test_with_a_reference_a_steady_message_reaches_the_wiener_filter_s_error():
    x, (noise, reference) = reference_message(3), random().normal(0, 0.3, (2, COUNT))
    power = np.abs(np.fft.rfft(x)) ** 2 / COUNT
    spectrum = np.convolve(power, np.ones(101) / 101, "same")
    wiener = np.fft.irfft(np.fft.rfft(x + noise) * spectrum / (spectrum + 0.09))
    assert error_db(x, Denoise()(x + noise, reference, rate=RATE)) < error_db(x, wiener) + 0.5


def test_each_column_is_denoised_alone():
    columns = np.column_stack([noisy("audio", 0.1), noisy("audio", 0.3)[::-1]])
    both = Denoise()(columns, rate=RATE)
    assert np.array_equal(both[:, 1], Denoise()(columns[:, 1], rate=RATE))
    with pytest.raises(InputError, match="after the receiver"):
        Denoise()(CLEAN["am"], rate=RATE)


@pytest.mark.parametrize("mode", CLEAN)
def test_a_squelch_opens_for_a_signal_and_not_for_coloured_noise(mode):
    noise = air.band(air.noise(2 * COUNT, 0.1, random()), 0, 6000)
    samples = (noise.real if mode == "audio" else noise) + np.pad(CLEAN[mode], (RATE, 2 * RATE))
    block = Squelch()
    heard = block(samples, rate=RATE)
    assert error_db(CLEAN[mode], CLEAN[mode] * (heard != 0)[RATE : 4 * RATE]) < -30
    assert not heard[: int(0.85 * RATE)].any() and not heard[int(4.5 * RATE) :].any()
    assert block.results()["muted"] > 2.3


def test_a_squelch_mutes_a_discriminator_by_its_carrier():
    z = air.noise(2 * COUNT, 0.03, random()) + np.pad(CLEAN["nfm"], (RATE, 2 * RATE))
    audio, block = troubles.discriminator(z, 2000, RATE), Squelch()
    heard = block(audio, z, rate=RATE)
    assert np.array_equal(heard[49_000:191_000], audio[49_000:191_000])
    (transmission,) = block.results()["transmissions"]
    assert transmission["end"] == pytest.approx(4, abs=0.05)


@pytest.mark.parametrize("kind", [Blanker, ToneCanceller, CmEqualiser, Denoise, Squelch])
def test_chunks_do_not_matter_while_a_stage_is_at_work(kind):
    z = (
        noisy("nfm")
        + 0.5 * np.roll(CLEAN["nfm"], 2)
        + 0.2
        + troubles.sparks(COUNT, 9, 20, RATE, random())
    )
    z = (z.real if kind is Denoise else z)[:RATE]
    assert np.array_equal(np.concatenate(in_chunks(kind(), z, 997)), kind()(z, rate=RATE))


@pytest.mark.parametrize("turn", [2.4, 3.1])
def test_an_echo_stays_undone_through_a_quiet_passage(turn):
    time = np.arange(2 * air.WIDE) / air.WIDE
    loud = np.where((time > 0.7) & (time < 1.3), 2e3, 45e3)
    hertz = loud * np.sin(2 * np.pi * 700 * time) + 6750 * np.sin(2 * np.pi * 19_000 * time)
    sent = air.modulated(hertz, air.WIDE)
    z = sent + 0.7 * np.exp(1j * turn) * np.roll(sent, 3)
    sizes = abs(CmEqualiser()(air.in_noise(z, "wfm", 35, random(), air.WIDE), rate=air.WIDE))
    frames = sizes[air.WIDE // 4 :].reshape(-1, 2400)
    assert (frames.std(axis=1) / frames.mean(axis=1)).max() < 0.1


def test_a_plosive_on_a_quiet_carrier_is_no_impulse():
    pulse = 0.9 * np.exp(-0.5 * ((np.arange(RATE) % 4800 - 2400) / 4) ** 2)
    z = air.in_noise(air.shift(1 + pulse, 2345), "am", 45, random())
    assert np.array_equal(Blanker()(z, rate=RATE), z)


def test_a_fade_is_no_tone():
    sent = air.shift(air.narrow("nfm", VOICE, 2500)[0], 2000)
    z = air.in_noise(sent * troubles.rayleigh(COUNT, 15, RATE, random()), "nfm", 40, random())
    assert np.array_equal(ToneCanceller(wanted="fm")(z, rate=RATE), z)


@pytest.mark.parametrize("doppler", [0, 8])
def test_a_filter_that_a_passing_tone_called_for_is_dropped_when_it_does_harm(doppler):
    sent = air.modulated(np.where(TIME < 1, 300, 4000) * np.sin(2 * np.pi * 440 * TIME), RATE)
    sent *= np.cos(2 * np.pi * doppler * (TIME - 0.9).clip(0))
    birdie = 0.3 * troubles.tone(COUNT, 700, RATE) * (TIME < 0.9)
    z, block = air.in_noise(sent + birdie, "nfm", 30, random()), CmEqualiser()
    heard = block(z, rate=RATE)
    assert block.results()["equalised"] > 0.3
    assert np.array_equal(heard[TIME > 1.3], z[TIME > 1.3])


def test_an_echo_stays_undone_while_a_note_swings_through_its_notch():
    time = np.arange(2 * air.WIDE) / air.WIDE
    hiss = air.band(random().normal(size=len(time)), 100, 3000, air.WIDE)
    note = -20e3 + 40e3 * np.tanh(3 * np.sin(2 * np.pi * 300 * time))
    sent = air.modulated(np.where(time < 1, 30e3 * hiss / hiss.std(), note), air.WIDE)
    z = air.in_noise(sent + 0.7j * np.roll(sent, 1), "wfm", 35, random(), air.WIDE)
    frames = [abs(x).reshape(-1, 2400)[120:] for x in (z, CmEqualiser()(z, rate=air.WIDE))]
    before, after = (x.var(axis=1) / x.mean(axis=1) ** 2 for x in frames)
    assert before.min() > 4 / np.pi - 1
    assert after.max() < 0.01
