"""Losses of the gamma distribution of scale 1, with two derivatives in its shape, on arrays.

The loss of order n at z is E[((Y - z)+)^n] / n!. Order 0 is the tail, and each lower order is
minus the slope in z of the one above, so order -1 is the density.

Up to z = 2 the tail comes from the power series of the incomplete gamma function (DLMF 8.7.1).
Beyond, the loss's own integral is taken by Gauss-Legendre quadrature in t = log(Y / z), on the
side of z that is away from the mean. Nothing cancels there, and unlike a continued fraction it
takes the same work for any shape. Both are differentiated term by term.

A *jet* is an array whose rows are a value and its first derivatives in the shape, up to `depth`.
"""

import math
from collections.abc import Collection

import numpy as np
from scipy import special

from ...data.schema import Array

_SERIES_UP_TO = 2.0
_TERMS = np.arange(1.0, 26.0)[:, None]  # 2**25 / 25! is 2e-18
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(36)
_NODES, _WEIGHTS = (_NODES[:, None] + 1) / 2, _WEIGHTS / 2
_DECAY = 40.0  # the integral ends where the density has fallen by exp(-_DECAY)
_STIRLING_FROM = 20.0
_STIRLING = (1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12)  # DLMF 5.11.1
_TAYLOR_UP_TO = 1e-3  # of log Gamma(1 + a), where 1 + a would lose the digits of a (DLMF 5.7.3)
_TAYLOR = (*((-1) ** k * special.zeta(k) / k for k in (5, 4, 3, 2)), -np.euler_gamma, 0.0)
_BLOCK = 1024  # points at a time, so that the work stays in the cache


def standard_losses(orders: Collection[int], depth: int, z: Array, a: Array) -> dict[int, Array]:
    """The jet of each of `orders`, from -2 to 2, for the shape `a`. At z = 0, from the left."""
    jets = {n: np.full((depth + 1, len(z)), np.nan) for n in orders}
    valid = (a >= 0) & (a < np.inf)
    regions = (
        (_certain_excess, z <= 0),
        (_by_series, (z > 0) & (z <= _SERIES_UP_TO)),
        (_from_below, (z > _SERIES_UP_TO) & (z < a)),
        (_from_above, (z > _SERIES_UP_TO) & (z >= a) & (z < np.inf)),
        (_no_excess, z == np.inf),
    )
    for method, inside in regions:
        points = np.flatnonzero(inside & valid)
        for start in range(0, len(points), _BLOCK):
            at = points[start : start + _BLOCK]
            found = method(orders, depth, z[at], a[at])
            for n in orders:
                jets[n][:, at] = found[n]
    return jets


def _no_excess(orders: Collection[int], depth: int, z: Array, a: Array) -> dict[int, Array]:
    return dict.fromkeys(orders, np.zeros((depth + 1, len(z))))


def _certain_excess(orders: Collection[int], depth: int, z: Array, a: Array) -> dict[int, Array]:
    zero = np.zeros((depth + 1, len(z)))
    tail = zero.copy()
    tail[0] = 1
    exceeds = tail * ((z < 0) | (a > 0))  # with a shape of 0, Y is 0
    return _from_tail(orders, tail, zero, z, a) | {-2: zero, -1: zero, 0: exceeds}


def _by_series(orders: Collection[int], depth: int, z: Array, a: Array) -> dict[int, Array]:
    """1 - tail = power * (1 + a * sum of (-z)^k / (k! (a + k))), with power = z^a / a!."""
    log_power = a * np.log(z) - _log_factorial(a)
    power = _exponential(np.exp(log_power), *_log_slopes(depth, z, a))
    terms, inverse = np.cumprod(-z / _TERMS, axis=0), 1 / (a + _TERMS)
    sums = np.empty((depth + 1, len(z)))
    for j in range(depth + 1):
        terms = terms * inverse
        sums[j] = (-1) ** j * math.factorial(j) * terms.sum(axis=0)
    tail = -power
    tail[0] = -np.expm1(log_power)
    tail -= _product(power, _times(a, sums))
    height = _times(a, power) * np.exp(-z)
    return _densities(orders, height, z, a) | _from_tail(orders, tail, height, z, a)


def _from_below(orders: Collection[int], depth: int, z: Array, a: Array) -> dict[int, Array]:
    gap = a - z
    # Either bound on the exponent a*t - z*expm1(t) gives a t where it is below -_DECAY. It is
    # concave, so Newton's steps from there stay on that side.
    end = -np.minimum(_DECAY / gap, _DECAY / z + np.sqrt(2 * _DECAY / z))
    end -= (a * end - z * np.expm1(end) + _DECAY) / (a - z * np.exp(end))
    height, below = _integrals([0], depth, z, a, end)
    tail = -below[0]
    tail[0] += 1
    return _densities(orders, height, z, a) | _from_tail(orders, tail, height, z, a)


def _from_above(orders: Collection[int], depth: int, z: Array, a: Array) -> dict[int, Array]:
    gap = z - a
    end = 2 * _DECAY / (gap + np.hypot(gap, np.sqrt(2 * _DECAY * z)))  # as expm1(t) > t + t^2/2
    end = np.log1p((_DECAY + a * end) / z)  # closer, where z is small
    height, losses = _integrals([n for n in orders if n >= 0], depth, z, a, end)
    return _densities(orders, height, z, a) | losses


def _integrals(
    orders: list[int], depth: int, z: Array, a: Array, end: Array
) -> tuple[Array, dict[int, Array]]:
    """The jets of z times the density, and of each loss's integral from t = 0 to `end`."""
    slopes = _log_slopes(depth, z, a)
    common = _exponential(poisson_term(z, a), *slopes)
    height = _times(a, common)
    t = _NODES * end
    excess = z * np.expm1(t)
    density = np.exp(a * t - excess)
    losses = {}
    for n in orders:
        integrand = density * excess**n if n else density
        moments = np.array(
            [_WEIGHTS @ (integrand * t**j if j else integrand) for j in range(depth + 1)]
        )
        losses[n] = _product(height, moments * (np.abs(end) / math.factorial(n)))
    return height, losses


def _from_tail(
    orders: Collection[int], tail: Array, height: Array, z: Array, a: Array
) -> dict[int, Array]:
    """The orders from 0 up. These sums cancel if z is far above the mean."""
    gap = a - z
    jets = {0: tail, 1: _times(gap, tail) + height}
    if 2 in orders:
        jets[2] = (_times(gap, jets[1]) + _times(a, tail) + height) / 2
    return jets


def _densities(orders: Collection[int], height: Array, z: Array, a: Array) -> dict[int, Array]:
    jets = {-1: height / z}
    if -2 in orders:
        jets[-2] = -_times(a - 1 - z, jets[-1]) / z
    return jets


def poisson_term(z: Array, a: Array) -> Array:
    """z^a exp(-z) / a!. For a large a, Stirling's series lets the large terms cancel exactly."""
    large = np.maximum(a, _STIRLING_FROM)
    change = (z - large) / large
    log_ratio = np.where(change > -0.5, np.log1p(change), np.log(z / large))
    correction = np.polyval(_STIRLING, large**-2) / large
    stirling = large * (log_ratio - change) - np.log(2 * np.pi * large) / 2 - correction
    return np.exp(
        np.where(a < _STIRLING_FROM, a * np.log(z) - z - special.gammaln(a + 1), stirling)
    )


def _log_factorial(a: Array) -> Array:
    return np.where(a < _TAYLOR_UP_TO, np.polyval(_TAYLOR, a), special.gammaln(a + 1))


def _log_slopes(depth: int, z: Array, a: Array) -> list[Array]:
    """The derivatives of log(z^a / a!)."""
    slopes = [np.log(z) - special.digamma(a + 1)] if depth else []
    return [*slopes, -special.zeta(2, a + 1)] if depth == 2 else slopes


def _exponential(value: Array, *log_slopes: Array) -> Array:
    """The jet of a function, from its value and the derivatives of its logarithm."""
    rows = [value, *(value * slope for slope in log_slopes)]
    if len(log_slopes) == 2:
        rows[2] += rows[1] * log_slopes[0]
    return np.array(rows)


def _times(linear: Array, jet: Array) -> Array:
    """`jet` times the shape plus a constant, whose value is `linear`."""
    result = linear * jet
    for j in range(1, len(jet)):
        result[j] += j * jet[j - 1]
    return result


def _product(first: Array, second: Array) -> Array:
    result = first[0] * second
    for j in range(1, len(first)):
        for i in range(1, j + 1):
            result[j] += math.comb(j, i) * first[i] * second[j - i]
    return result
