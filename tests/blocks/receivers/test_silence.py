"""Silence where there is no transmission, and the edges of one."""

import numpy as np
import pytest
from scipy import signal

from blocks.acquisition.modulations.envelope_levels import more_than_a_line
from blocks.meters import ArraySink
from blocks.receivers import FmReceiver
from blocks.sources import ArraySource
from flowgraph import Block, Graph, GraphWarning, Samples
from tests.blocks.receivers.voices import (
    COUNT,
    NFM,
    NFM_AUDIO,
    RATE,
    TIME,
    VOICE_SERVICE,
    on_air,
    random,
)
from tests.rigs import air, troubles

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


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


@pytest.mark.parametrize("service", [{}, VOICE_SERVICE])
def test_the_click_that_ends_a_transmission_is_no_louder_than_the_voice(service):
    swing = 20_000 * np.clip((TIME - 2.496) / 0.004, 0, 1)
    z = NFM * np.exp(2j * np.pi * np.cumsum(swing) / RATE) * np.clip((2.5 - TIME) / 0.002, 0, 1)
    heard = FmReceiver(**service)(on_air(z, "nfm", 35), rate=RATE)
    assert np.abs(heard[TIME > 2.48]).max() <= np.abs(heard[TIME < 2.48]).max()
    assert np.abs(heard[TIME > 2.51]).max() < 1e-3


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


@pytest.mark.parametrize("begins", np.arange(1, 1.12, 0.015))
def test_the_first_sound_on_a_silent_carrier_is_whole(begins):
    hertz = 2000 * np.sin(2 * np.pi * 700 * TIME) * (begins < TIME)
    heard = FmReceiver(**VOICE_SERVICE)(on_air(air.modulated(hertz, RATE), "nfm", 20), rate=RATE)
    first = round((begins + 0.002) * RATE)
    assert heard[first : first + RATE // 200].std() > 0.8 * heard[2 * RATE :].std()


def test_a_dc_spike_in_the_channel_does_not_follow_a_transmission():
    z = on_air(NFM * (TIME < 2), "nfm", 35, 4500) + np.float32(0.1)
    heard = FmReceiver(**VOICE_SERVICE)(z, rate=RATE)
    assert abs(heard[round(2.05 * RATE) :]).max() < 1e-6 * abs(heard).max()
