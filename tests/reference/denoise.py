"""The default denoiser after its templates, on whole circular rows in double precision."""

import numpy as np

SYMLET = np.array([-0.07576571, -0.02963553, 0.49761867, 0.80373875, 0.29785780, -0.09921954, -0.01260397, 0.03222310])
LOW = dict(zip(range(-3, 5), SYMLET / np.sqrt(2), strict=True))
HIGH = dict(zip(range(-4, 4), SYMLET[::-1] * (-1) ** np.arange(8) / np.sqrt(2), strict=True))
BINOMIAL = {-1: 0.25, 0: 0.5, 1: 0.25}


def filtered(row, taps, spacing):
    return sum(weight * np.roll(row, -lag * spacing) for lag, weight in taps.items())


def analyse(row, count):
    bands = []
    for band in range(count - 1):
        bands.append(filtered(row, HIGH, 2**band))
        row = filtered(row, LOW, 2**band)
    return np.array([*bands, row])


def synthesise(bands):
    row = bands[-1]
    for band in reversed(range(len(bands) - 1)):
        row = filtered(row, LOW, -(2**band)) + filtered(bands[band], HIGH, -(2**band))
    return row


def blurred(row, doublings):
    for each in doublings:
        row = filtered(row, BINOMIAL, 2**each)
    return row


def through(row, level):
    """Lines through every 2**level-th value."""
    return np.interp(np.arange(len(row)), np.arange(0, len(row), 2**level), row[:: 2**level], period=len(row))


def scaled(log_power):
    return 0.3 * np.minimum(log_power, 5) + 1.8


def powers(rest, template, band, level, second):
    """The rest's and the template's fast powers, their correlation, and the rest's slow and steady powers."""
    cycle = min(max(band + 1, 2), second - 1)
    fast, own, cross = (
        blurred(each, range(max(cycle, level))) for each in (rest**2 + 1e-7, template**2 + 1e-7, rest * template)
    )

    def slowly(row, stop):
        return blurred(row, [*range(level, 4), *range(max(cycle, 4), stop)])

    quick = scaled(np.log(fast)), scaled(np.log(own)), 1.5 * cross / np.sqrt(fast * own)
    slow = scaled(np.log(slowly(fast, second))), scaled(slowly(np.log(fast), second + 2))
    return [through(row, level) for row in quick] + [through(row, 4) for row in slow]


def features(coefficients, octaves):
    """For each band, all features but the two of context, at the band's level."""
    levels = octaves.levels
    found = [powers(*coefficients[:, band], band, level, octaves.second) for band, level in enumerate(levels)]
    high, middle, low = (found[band] for band in octaves.landmarks)
    for band, (fast, own, cross, slow, steady) in enumerate(found):
        neighbours = found[max(band - 1, 0)][0], found[min(band + 1, len(found) - 1)][0]
        landmarks = high[4], high[3], middle[4], middle[1], middle[0], low[4]
        instant = scaled(np.log(coefficients[:, band] ** 2 + 1e-7))
        rows = [fast, own, slow, steady, *neighbours, *landmarks, *instant, cross, 0 * fast + octaves.frequencies[band]]
        yield np.array(rows)[:, :: 2 ** levels[band]]


def log_odds(inputs, arrays):
    for layer in range(3):
        rectified = np.maximum(inputs, 0) if layer else inputs
        inputs = arrays[f"weights.{layer}"] @ rectified + arrays[f"biases.{layer}"][:, None]
    return inputs[:2]


def gains(inputs, arrays, level):
    """(2, samples): of the rest and of the template."""
    shares = 1 / (1 + np.exp(-log_odds(inputs, arrays)))
    return np.array([through(row.repeat(2**level), level) for row in shares * [[1], [2]]])
