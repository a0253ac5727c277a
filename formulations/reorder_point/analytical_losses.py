"""Loss functions for the analytical solution, from tails and densities.

The loss of order n is the mean of (X - y)^n / n! where X > y, or of C(X - y, n) for whole units.
Each function returns the orders from 0 to 3, and is written around the mean of X, so that a large
mean costs no digits.
"""

import math

import numpy as np
from scipy import special

from ...data.schema import Array

# From this shape on, SciPy's incomplete gamma function is wrong 4.5 deviations below the mean.
# Temme's expansion takes its place: these are c_0 and c_1 as series in eta (DLMF 8.12).
_TEMME_FROM = 1e5
_TEMME = ((1 / 2835, 1 / 864, -2 / 135, 1 / 12, -1 / 3), (1 / 378, -1 / 288, -1 / 540))
_STIRLING_FROM = 100


def normal_losses(y: Array, mean: Array, variance: Array) -> list[Array]:
    """The variance may be 0."""
    gap, spread = mean - y, np.sqrt(variance)
    tail = np.where(spread > 0, special.ndtr(gap / spread), gap > 0)
    peak = np.where(spread > 0, spread * np.exp(-((gap / spread) ** 2) / 2), 0)
    first = gap * tail + peak / math.sqrt(2 * math.pi)
    second = (gap * first + variance * tail) / 2
    return [tail, first, second, (gap * second + variance * first) / 3]


def gamma_losses(z: Array, shape: Array) -> list[Array]:
    """For a scale of 1."""
    inside = (z > 0) & (shape > 0)
    tail = np.where(inside, _gamma_chance(shape, z, above=True), z <= 0)
    first = (shape - z) * tail + np.where(inside, _height(shape, z), 0)
    second = ((shape - z + 1) * first + z * tail) / 2
    return [tail, first, second, ((shape - z + 2) * second + z * first) / 3]


def count_losses(y: Array, mean: Array, excess: Array) -> list[Array]:
    """X is Poisson, or negative binomial if its variance has an `excess` over its mean.

    Stein's identity, E[(X - mean) f(X)] = E[(mean + odds X) (f(X + 1) - f(X))], gives each order.
    """
    y, mean, excess = np.broadcast_arrays(y, mean, excess)
    mixed = excess > 0
    odds = np.where(mixed, excess / mean, 0)
    tail = _gamma_chance(y, mean, above=False)
    edge = _height(y, mean)  # y P(X = y)
    if mixed.any():
        tail[mixed], edge[mixed] = _negative_binomial(y[mixed], mean[mixed], odds[mixed])
    tail, edge = np.where(y > 0, tail, 1), np.where((y > 0) & (mean > 0), edge, 0)
    losses = [tail, (mean - y) * tail + (1 + odds) * edge]
    for n in (1, 2):
        lower = (mean + odds * (y + n - 1)) * losses[n - 1]
        losses.append((lower + (mean - y + n * (odds - 1)) * losses[n]) / (n + 1))
    return losses


def _negative_binomial(y: Array, mean: Array, odds: Array) -> tuple[Array, Array]:
    """P(X >= y), and y P(X = y). The smaller of the two chances of a trial keeps more digits."""
    size, success, failure = mean / odds, odds / (1 + odds), 1 / (1 + odds)
    rare = success < failure
    beta = special.betainc(
        np.where(rare, y, size), np.where(rare, size, y), np.minimum(success, failure)
    )
    trials = size + y
    edge = _height(y, trials * success) * _height(size, trials * failure) / _height(trials, trials)
    return np.where(rare, beta, 1 - beta), edge


def _gamma_chance(shape: Array, z: Array, *, above: bool) -> Array:
    """That a gamma variable of scale 1 is above z, or below it."""
    shape, z = np.broadcast_arrays(shape, z)
    large = (shape >= _TEMME_FROM) & (z > 0)
    chance = (special.gammaincc if above else special.gammainc)(np.where(large, 1, shape), z)
    if large.any():
        a, side = shape[large], 1 if above else -1
        deviance = _deviance(a, z[large])
        eta = np.sign(z[large] - a) * np.sqrt(2 * deviance / a)
        series = np.polyval(_TEMME[0], eta) + np.polyval(_TEMME[1], eta) / a
        rest = np.exp(-deviance) / np.sqrt(2 * np.pi * a) * series
        chance[large] = special.ndtr(-side * eta * np.sqrt(a)) + side * rest
    return chance


def _height(shape: Array, z: Array) -> Array:
    """z^shape exp(-z) / Gamma(shape), which is z times the density."""
    stirling = (1 / 12 - (1 / 360 - 1 / (1260 * shape**2)) / shape**2) / shape
    large = np.log(shape / (2 * np.pi)) / 2 - _deviance(shape, z) - stirling
    small = shape * np.log(z) - z - special.gammaln(shape)
    return np.exp(np.where(shape < _STIRLING_FROM, small, large))


def _deviance(shape: Array, z: Array) -> Array:
    """z - shape - shape log(z / shape), by the series of the inverse tanh where that cancels."""
    v = (z - shape) / (z + shape)
    series = v * (z - shape) - 2 * shape * v**3 * (1 / 3 + v**2 * (1 / 5 + v**2 / 7))
    return np.where(np.abs(v) < 0.01, series, z - shape - shape * np.log1p((z - shape) / shape))
