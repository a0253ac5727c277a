"""The physical system: a policy, a supplier and customers. It knows no costs."""

import math
from dataclasses import dataclass

from numpy.random import Generator


@dataclass(frozen=True)
class System:
    """Order lots of `lot_size` when a review finds the position at or below `reorder_point`."""

    lot_size: float
    reorder_point: float
    shortest_lead_time: float  # years
    longest_lead_time: float
    lead_time_shape: str = "uniform"
    backorder_fraction: float = 1.0
    backorder_sensitivity: float = 0.0
    defect_rate_mean: float = 0.0
    defect_rate_variance: float | None = None  # None: each unit is defective independently
    out_of_control_probability: float = 0.0
    lead_time_std: float = 0.0  # above 0, a lead time is gamma distributed around the fixed one
    review_period: float = 0.0  # years; 0 is continuous review

    @property
    def has_random_lead_time(self) -> bool:
        return self.lead_time_std > 0 or self.longest_lead_time > self.shortest_lead_time

    @property
    def reach(self) -> float:
        """The time within which nearly every need is noticed and its order has arrived."""
        return self.review_period + self.longest_lead_time + 3 * self.lead_time_std

    @property
    def good_lot(self) -> float:
        """The units that a lot is expected to add to stock."""
        return self.lot_size * (1 - self.defect_rate_mean)

    def waiting_share(self, mean_shortage: float) -> float:
        """The part of a shortage that waits, given the mean shortage per lot seen so far.

        Sarkar and Moon's (8), with the shortage that customers have met in place of a formula.
        """
        return self.backorder_fraction / (1 + self.backorder_sensitivity * max(mean_shortage, 0))

    def lead_time(self, rng: Generator) -> float:
        """One order's lead time, independent of all others."""
        if self.lead_time_std > 0:
            scale = self.lead_time_std**2 / self.longest_lead_time
            return rng.gamma(self.longest_lead_time / scale, scale)
        width = self.longest_lead_time - self.shortest_lead_time
        if width == 0:
            return self.shortest_lead_time
        if self.lead_time_shape == "uniform":
            return self.shortest_lead_time + width * rng.random()
        while abs(z := rng.standard_normal()) > 3:
            pass
        return self.shortest_lead_time + width * (z + 3) / 6

    def rejected(self, rng: Generator) -> float:
        """The units of one lot that inspection removes."""
        size, mean, variance = self.lot_size, self.defect_rate_mean, self.defect_rate_variance
        if mean == 0 or variance == 0:
            return size * mean
        if variance is None:
            return rng.binomial(int(size), mean) + size % 1 * (rng.random() < mean)
        weight = mean * (1 - mean) / variance - 1
        if weight < 1e-9:  # the largest variance: a lot is all good or all bad
            return size * (rng.random() < mean)
        return size * rng.beta(mean * weight, (1 - mean) * weight)

    def reworked(self, rng: Generator) -> float:
        """The units of one run made after the process went out of control, which are replaced.

        The number of good units is geometric. Few runs go wrong, so this draws one that does,
        and weights it by its chance: the mean is the same and the noise far smaller.
        """
        if self.out_of_control_probability == 0:
            return 0.0
        log_survival = math.log1p(-self.out_of_control_probability)
        chance = -math.expm1(math.ceil(self.lot_size) * log_survival)
        good = math.floor(math.log1p(-chance * rng.random()) / log_survival)
        return chance * max(self.lot_size - good, 0)
