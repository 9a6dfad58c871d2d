"""Random problems, and textbook solutions to hold the library against."""

import numpy as np
from hypothesis import strategies as st

from blocks.lsq import fit_tone

seeds = st.integers(0, 2**32 - 1)
sizes = st.integers(1, 6)


def normal(rng, is_complex, *shape):
    """Of unit variance."""
    values = rng.normal(size=shape)
    return (values + 1j * rng.normal(size=shape)) / np.sqrt(2) if is_complex else values


def positive_definite(rng, is_complex, size):
    root = normal(rng, is_complex, size, 2 * size + 2)
    return root @ root.conj().T / size


def textbook(H, x, weight=None, prior=None):
    """Estimate, inverse Gram matrix and cost, by the normal equations."""
    weight = np.eye(len(x)) if weight is None else weight
    size = H.shape[1]
    mean, trust = np.zeros(size), np.zeros((size, size))
    if prior is not None:
        mean, trust = prior[0], np.linalg.inv(prior[1])
    inverse = np.linalg.inv(H.conj().T @ weight @ H + trust)
    estimate = inverse @ (H.conj().T @ weight @ x + trust @ mean)
    error, shift = x - H @ estimate, estimate - mean
    return estimate, inverse, (error.conj() @ weight @ error + shift.conj() @ trust @ shift).real


def close(found, wanted, tolerance=1e-8):
    """To within a share of the largest element, or of 1."""
    limit = tolerance * max(np.abs(wanted).max(initial=0), 1)
    np.testing.assert_allclose(found, wanted, rtol=0, atol=limit)


def assert_scatter(fits, truth):
    """Whitened by the mean reported covariance, the errors have unit covariance, to 4 sigma."""
    errors = np.array([fit.estimate for fit in fits]) - truth
    root = np.linalg.cholesky(np.mean([fit.covariance for fit in fits], axis=0))
    white = np.linalg.solve(root, errors.T)
    close(white @ white.conj().T / len(fits), np.eye(len(root)), 4 * np.sqrt(2 / len(fits)))


def wave(p, times, is_complex):
    samples = p[1] * np.exp(1j * (2 * np.pi * p[0] * times + p[2]))
    return samples if is_complex else samples.real


def tone_trials(is_complex, snr_db):
    """Fits of a noisy tone, its true parameters, and their errors in dB above the bound."""
    rng, count, truth = np.random.default_rng(0), 256, np.array([0.1234, 1, 0.5])
    clean = wave(truth, np.arange(count), is_complex)
    snr = 10 ** (snr_db / 10)
    noise = normal(rng, is_complex, 1500, count) * np.sqrt(np.mean(abs(clean) ** 2) / snr)
    fits = [fit_tone(clean + w) for w in noise]
    # Rife and Boorstyn's bounds; a real tone of the same SNR has twice the variance.
    bounds = np.array([6 / (2 * np.pi) ** 2 / (count**2 - 1), 0.5, (2 * count - 1) / (count + 1)])
    bounds *= (1 if is_complex else 2) / (snr * count)
    errors = np.mean([(fit.estimate - truth) ** 2 for fit in fits], axis=0)
    return fits, truth, 10 * np.log10(errors / bounds)
