"""The criterion Q in direct form and with dense matrices: slow, and independent of the solvers."""

import numpy as np
from scipy.linalg import toeplitz
from scipy.signal import fftconvolve, lfilter

from blocks.lsq.waveform import FM
from tests.blocks.lsq.waveform.links import modulate


def whitener(model):
    """A(z), and the q that gives the model's variance."""
    a = np.poly(np.exp(model.poles)).real
    return a, model.variance / np.sum(_impulse_response(a) ** 2)


def autocovariance(model, count):
    a, q = whitener(model)
    response = _impulse_response(a)
    return q * fftconvolve(response, response[::-1])[len(response) - 1 :][:count]


def noise_covariance(link, count):
    """Of the real noise, or of the real parts followed by the imaginary parts."""
    lags = np.zeros(count, complex)
    if link.noise:
        turn = np.exp(2j * np.pi * link.noise.frequency / link.rate * np.arange(count))
        lags = autocovariance(link.noise.envelope, count) * turn
    full = toeplitz(lags) + link.noise_variance * np.eye(count)
    if link.baseband:
        return np.block([[full.real, -full.imag], [full.imag, full.real]]) / 2
    return full.real


def minimise(link, received, start, gain=1.0, prior=0.0):
    """Equation 3.36, repeated from `start` until it stands still. NaN marks a missing sample."""
    count = len(received)
    parts = (lambda z: np.concatenate([z.real, z.imag])) if link.baseband else np.real
    present = np.isfinite(parts(received * (1 + 0j)))
    q_n = np.linalg.inv(noise_covariance(link, count)[np.ix_(present, present)])
    q_x = np.linalg.inv(toeplitz(autocovariance(link.message, count)))
    du_dx = link.index * np.eye(count)
    if link.modulation is FM:
        du_dx = 2 * np.pi * link.index / link.rate * np.tri(count)
    x = start.copy()
    for _ in range(200):
        d = parts(modulate(link, x, gain, slope=True)[:, None] * du_dx)[present]
        e = parts(received - modulate(link, x, gain))[present]
        step = np.linalg.solve(d.T @ q_n @ d + q_x, d.T @ q_n @ e - q_x @ (x - prior))
        x += step
        if np.abs(step).max() < 1e-9:
            return x
    raise AssertionError("the dense minimisation did not converge")


def equation_sides(link, received, x):
    """The two sides of equation 4.3 in white noise, away from the ends of the record."""
    e = received - modulate(link, x)
    left = (modulate(link, x, slope=True).conj() * e).real * link.index
    a, q = whitener(link.message)
    right = lfilter(a, 1, lfilter(a, 1, x)[::-1])[::-1] / q
    return left[10:-10] * (2 if link.baseband else 1) / link.noise_variance, right[10:-10]


def _impulse_response(a):
    return lfilter([1], a, np.eye(1, 30000)[0])
