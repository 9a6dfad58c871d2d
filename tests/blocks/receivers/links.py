"""Links made with NumPy and SciPy alone, so that a receiver is not judged by its own library."""

import numpy as np
from scipy import signal

from blocks.receivers import AmReceiver, DsbReceiver, FmReceiver, PmReceiver

RATE, CARRIER = 48_000, 10_000
MESSAGE = {"bandwidth": 300}
RECEIVERS = {"dsb": DsbReceiver, "am": AmReceiver, "pm": PmReceiver, "fm": FmReceiver}
INDEX = {"dsb": 1, "am": 0.3, "pm": 1, "fm": 1500}


def reference_message(seconds, seed=0):
    """Order 2 and 300 Hz wide, of variance 1."""
    poles = np.exp(signal.buttap(2)[1] * 2 * np.pi * 300 / RATE)
    denominator = np.poly(poles).real
    response = signal.lfilter([1], denominator, signal.unit_impulse(4000))
    white = np.random.default_rng([seed, 1]).normal(size=round(seconds * RATE) + 4000)
    return signal.lfilter([1 / np.linalg.norm(response)], denominator, white)[4000:]


def modulate(mode, x, index=None, carrier=CARRIER, phase=0, drift=0, rate=RATE):
    """The analytic signal. Its real part is the passband."""
    u, t = (index or INDEX[mode]) * x, np.arange(len(x)) / rate
    angle = {"pm": u, "fm": 2 * np.pi * np.cumsum(u) / rate}.get(mode, 0)
    envelope = {"dsb": u, "am": 1 + u}.get(mode, 1)
    return envelope * np.exp(1j * (angle + phase + 2 * np.pi * (carrier + drift * t / 2) * t))


def noise(count, variance, seed=0, complex=False):
    real, imaginary = np.random.default_rng([seed, 2]).normal(size=(2, count)) * variance**0.5
    return (real + 1j * imaginary) / 2**0.5 if complex else real


def noise_variance(mode, snr_db):
    """For the reference link's passband."""
    return {"am": 1 + INDEX["am"] ** 2}.get(mode, 1) / 2 / 10 ** (snr_db / 10)


def received(mode, x, snr_db, seed=0, gain=1, **link):
    clean = (gain * modulate(mode, x, **link)).real
    return (clean + noise(len(x), noise_variance(mode, snr_db), seed)).astype(np.float32)


def usual(mode, index=None):
    """What the commonest config gives."""
    name = {"dsb": None, "fm": "deviation"}.get(mode, "index")
    return {"carrier": CARRIER, "message": MESSAGE} | ({name: index or INDEX[mode]} if name else {})


def everything(mode, snr_db, index=None):
    levels = {"amplitude": 1, "phase": 0, "noise_variance": noise_variance(mode, snr_db)}
    return usual(mode, index) | levels


def receive(mode, samples, rate=RATE, **parameters):
    block = RECEIVERS[mode](**parameters)
    return block(samples, rate=rate), block.results()


def snr(x, estimate):
    return 10 * np.log10(np.mean(x**2) / np.mean((x - estimate) ** 2))


def fitted_snr(x, estimate, rate=RATE, above=20):
    """After fitting one gain, and above a frequency."""
    first = int(above * len(x) / rate)
    x, estimate = (np.fft.rfft(np.asarray(v, float))[first:] for v in (x, estimate))
    match = np.vdot(estimate, x).real ** 2 / (np.vdot(x, x) * np.vdot(estimate, estimate)).real
    return -10 * np.log10(1 - match)


def best_product_detector(x, samples, carrier, rate):
    """The SNR of a mixer with the true carrier, and the best of 120 zero-phase low-passes."""
    mixed = np.fft.rfft(2 * samples * np.cos(2 * np.pi * carrier / rate * np.arange(len(x))))
    truth, f = np.fft.rfft(x), np.fft.rfftfreq(len(x), 1 / rate)
    errors = [
        np.sum(np.abs(truth - mixed / (1 + (f / cutoff) ** (2 * order))) ** 2)
        for cutoff in np.geomspace(500, 6000, 24)
        for order in (1, 2, 4, 8, 16)
    ]
    return 10 * np.log10(np.sum(np.abs(truth) ** 2) / min(errors))


def speech(path, rate):
    """A recording, below 4 kHz and of unit power."""
    import soundfile

    samples, original = soundfile.read(path, always_2d=True)
    x = signal.resample_poly(signal.resample_poly(samples.mean(axis=1), 8000, original), rate, 8000)
    return x / x.std()


def in_chunks(block, samples, size, rate=RATE):
    """What each call returns, and last the flush."""
    from flowgraph import Stream

    block.start(Stream(samples.dtype, rate))
    parts = [block.process(samples[i : i + size]) for i in range(0, len(samples), size)]
    return [*parts, block.flush()]
