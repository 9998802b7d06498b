"""Whether Markov chains have mixed: split R-hat and effective sample size, both on ranks."""

import numpy as np

from birefringe.arrays import Array


def diagnose(draws: Array) -> tuple[float, float]:
    """The largest R-hat and the smallest effective sample size over the unknowns of (steps, chains, unknowns).

    Distances from the median are tested too, or chains that differ only in their spread would pass.
    """
    draws = np.concatenate([draws, np.abs(draws - np.median(draws, axis=(0, 1)))], axis=2)
    half = len(draws) // 2
    split = np.concatenate([draws[:half], draws[half : 2 * half]], axis=1)
    flat = split.reshape(-1, split.shape[2])
    ranks = np.column_stack([np.searchsorted(np.sort(column), column) for column in flat.T]).reshape(split.shape)
    means = ranks.mean(axis=0)
    spectrum = np.fft.rfft(ranks - means, 2 * half, axis=0)
    autocovariance = np.fft.irfft(np.abs(spectrum) ** 2, axis=0)[:half].mean(axis=1) / half
    within = np.maximum(autocovariance[0] * half / (half - 1), 1e-12)
    total = np.maximum(autocovariance[0] + means.var(axis=0, ddof=1), 1e-12)
    correlation = 1 - (within - autocovariance) / total
    # Sum pairs of lags for as long as they stay positive and falling; later ones are noise.
    pairs = correlation[: half - half % 2].reshape(-1, 2, flat.shape[1]).sum(axis=1)
    memory = 2 * np.minimum.accumulate(np.maximum(pairs, 0), axis=0).sum(axis=0) - 1
    stuck = autocovariance[0].min() == 0
    return float(np.sqrt(total / within).max()), 1.0 if stuck else float(len(flat) / max(memory.max(), 1))
