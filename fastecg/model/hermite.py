"""The Hermite basis in which the particle filter holds a P or T waveform."""

import numpy as np

from fastecg.kernels.base.jit import Floats


def hermite_basis(order: int, length: int, shift: float = 0.0) -> Floats:
    """The first `order` Hermite functions as orthonormal rows, so wide that the last just fills the window.

    With `shift`, the same rows are sampled that many points further on.
    """

    def sampled(offset: float) -> np.ndarray:
        x = (np.arange(length) + offset - (length - 1) / 2) * 2 * 0.9 * np.sqrt(2 * order) / length
        rows = [np.zeros(length), np.exp(-(x**2) / 2)]
        for n in range(order - 1):
            rows.append(np.sqrt(2 / (n + 1)) * x * rows[-1] - np.sqrt(n / (n + 1)) * rows[-2])
        return np.array(rows[1:])

    # Gram-Schmidt, by way of Cholesky, repairs what truncation did and keeps each row even or odd.
    functions = sampled(0)
    return np.linalg.solve(np.linalg.cholesky(functions @ functions.T), sampled(shift)).astype(np.float32)
