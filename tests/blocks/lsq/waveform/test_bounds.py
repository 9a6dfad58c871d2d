import numpy as np
import pytest

from blocks.lsq.waveform import AM, DSB, FM, PM, MessageModel, NoiseModel, snr_bounds
from tests.blocks.lsq.waveform.links import CURVED, modulate, reference, transmit

TABLE = {
    0: [(13.97, 9.94), (21.07, 16.50), 19.5],
    10: [(21.41, 16.83), (28.52, 23.99), 24.5],
    20: [(28.86, 24.34), (35.90, 31.98), 29.5],
}


@pytest.mark.parametrize("snr_db", TABLE)
def test_the_reference_link_has_its_published_bounds(snr_db):
    narrow, wide, fm = TABLE[snr_db]
    assert snr_bounds(reference(DSB, snr_db)) == pytest.approx(narrow, abs=0.006)
    assert snr_bounds(reference(PM, snr_db)) == pytest.approx(narrow, abs=0.006)
    assert snr_bounds(reference(PM, snr_db, index=3)) == pytest.approx(wide, abs=0.006)
    assert snr_bounds(reference(FM, snr_db, index=1500)).smoothing == pytest.approx(fm, abs=0.051)


@pytest.mark.parametrize("baseband", [False, True])
@pytest.mark.parametrize(("order", "bandwidth"), [(1, 300), (3, 3000), (6, 4.8)])
def test_they_equal_the_spectral_formulas(order, bandwidth, baseband):
    link = reference(
        AM, 12, bandwidth, order, variance=2, index=0.3, amplitude=5, baseband=baseband
    )
    s = link.message.spectrum(np.arange(400_000) * 0.12)
    r = link.noise_variance / (2 * 1.5**2 if baseband else 1.5**2 / 2)
    errors = np.mean(s * r / (s + r)), r * (1 - np.exp(-np.mean(np.log1p(s / r))))
    assert snr_bounds(link) == pytest.approx(10 * np.log10(2 / np.array(errors)), abs=1e-3)


def test_noise_in_one_sideband_halves_what_that_band_tells():
    noise = NoiseModel(10_400, MessageModel.butterworth(25, 2, 10, 48000))
    link = reference(DSB, 10, noise=noise)
    f = np.arange(96_000) * 0.5
    sidebands = link.noise_variance + noise.spectrum([10e3 + f, 10e3 - f], baseband=False)
    error = np.mean(1 / (1 / link.message.spectrum(f) + np.sum(1 / sidebands, axis=0) / 4))
    assert snr_bounds(link).smoothing == pytest.approx(-10 * np.log10(error), abs=1e-3)


@pytest.mark.parametrize("modulation", [DSB, AM, PM, FM, CURVED])
@pytest.mark.parametrize("baseband", [False, True])
def test_the_stated_power_is_the_signals(modulation, baseband):
    link = reference(modulation, 10, 3000, amplitude=2, index=0.7, baseband=baseband)
    signal = modulate(link, transmit(link, 100_000)[0])
    assert np.mean(np.abs(signal) ** 2) == pytest.approx(link.power, rel=0.03)
