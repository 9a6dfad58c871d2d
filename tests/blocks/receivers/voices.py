"""A voice on the air, and a receiver's lead over a plain one."""

import numpy as np

from tests.rigs import air, troubles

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
