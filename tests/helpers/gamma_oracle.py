"""The three (Q, r) models under gamma demand by brute force, with L free inside each segment."""

import numpy as np
from oracle import cost, crashing_curve, zoom
from scipy.special import gammaincc


def shortage(params, k, L):
    """E[(X - r)+] = E[X; X > r] - r P(X > r), from SciPy's incomplete gamma function."""
    weekly = params["demand"] / params.get("weeks_per_year", 52)
    scale = params["demand_std"] ** 2 / weekly
    shape = np.maximum(weekly * L / scale, 1e-200)
    level = shape + k * np.sqrt(shape)
    return scale * (shape * gammaincc(shape + 1, level) - level * gammaincc(shape, level))


def least_cost(f, params):
    """The cost of the best policy that grids in L, k and Q find. It is never below the optimum."""
    roots = np.sqrt(crashing_curve(params)[0])
    roots = np.append(roots, roots[-1]) if len(roots) == 1 else roots
    classic = np.log(2 * params["demand"] * params["setup_cost"] / params["holding_cost"]) / 2

    def over_q(k, L):
        short, low = shortage(params, k, L), np.full(k.shape, classic - 18)
        if f.name == "service_level":
            low = np.maximum(low, np.log(np.maximum(short, 1e-300) / (1 - params["fill_rate"])))
        k, L, short = k[..., None], L[..., None], short[..., None]
        return zoom(lambda z: cost(f, params, np.exp(z), k, L, short), low, classic + 18, 40, 8)

    def over_k(root):
        L = root[..., None] ** 2
        return zoom(lambda stretched: over_q(np.sinh(stretched), L), 0 * root, 9, 30, 6)

    return zoom(over_k, roots[:-1], roots[1:], 13, 3).min()
