"""An AM station among others: earlier talkers, neighbours, whistles and the radio's DC spike."""

import numpy as np
import pytest

from blocks.receivers import AmReceiver
from tests.blocks.receivers.voices import (
    AM,
    AM_AUDIO,
    COUNT,
    RATE,
    TIME,
    lead,
    on_air,
)
from tests.rigs import air, troubles

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def test_a_loud_word_that_pulls_the_phase_is_not_taken_for_a_fade():
    audio = air.band(np.clip(np.where(TIME % 1 < 0.6, 0.4, 4) * AM_AUDIO, -1, 1), 300, 3000)
    z = (1 + 0.85 * audio) * air.modulated(200 * audio, RATE)
    assert lead("am", audio, on_air(z, "am", 35), AmReceiver()) > 0


def test_a_station_is_no_sideband_of_a_neighbour_that_has_the_dc_spike_opposite():
    z = on_air(AM + 4 * air.shift(AM[::-1], 8333), "am", 35, -15_500) + 0.7
    assert lead("am", AM_AUDIO, z, AmReceiver(carrier=-15_500), -15_500) > 0


@pytest.mark.parametrize("begins", [0.68, 0.9, 1.1])
@pytest.mark.parametrize("size, hertz", [(0.42, 2000), (0.45, 2600)])
def test_a_station_that_begins_beside_a_whistle_takes_its_place(size, hertz, begins):
    on = begins < TIME
    block = AmReceiver()
    z = on_air(AM * on + size * troubles.tone(COUNT, hertz, RATE), "am", 40, -8870)
    assert lead("am", AM_AUDIO * on, z, block, -8870) > 3
    assert abs(block.results()["carrier"] + 8870) < hertz / 10


def test_a_whistle_does_not_take_the_place_of_a_talker_who_is_at_the_dc_spike():
    second = TIME > 1.2
    audio = AM_AUDIO * ~(second & (TIME < 1.7))
    z = air.shift(1 + 0.85 * audio, np.where(second, 70, 700)) * np.where(second, 2, 1)
    heard = AmReceiver()(on_air(z + 0.1 * troubles.tone(COUNT, 2900, RATE), "am", 25, 0), rate=RATE)
    assert troubles.score("am", audio * second, heard * second) > 15


def test_a_weak_talker_between_a_strong_one_and_silence_is_not_keying():
    level = np.select([TIME < 1.2, TIME < 1.5], [4, 1], 0)
    audio = 0.85 * AM_AUDIO * (level > 0)
    heard = AmReceiver()(on_air(level * (1 + audio), "am", 30), rate=RATE)
    weak = (TIME > 1.25) & (TIME < 1.45)
    assert np.abs(heard - audio)[weak].mean() < 0.05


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


def test_a_dc_spike_among_the_sidebands_is_no_neighbour():
    z = on_air(AM, "am", 40, 3700) + np.float32(0.15)
    assert lead("am", AM_AUDIO, z, AmReceiver(), 3700) > 0
