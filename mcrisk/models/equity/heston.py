"""Heston's (1993) stochastic variance."""

from functools import cache
from typing import ClassVar

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from mcrisk.models.equity import heston_kernels
from mcrisk.models.equity.model import EquityModel, Evolution, Process, VolShock
from mcrisk.numerics import Array

# The formulas divide by these, and their limits at 0 are reached well before the digits are lost.
_LEAST = 1e-6


class Heston(Process, EquityModel):
    extra_factors: ClassVar[int] = 1
    discretised: ClassVar[bool] = True
    has_formula: ClassVar[bool] = True

    v0: PositiveFloat
    kappa: NonNegativeFloat
    theta: NonNegativeFloat
    xi: NonNegativeFloat
    rho: float = Field(ge=-1, le=1)

    @property
    def level(self) -> float:
        return self.v0**0.5

    @property
    def neutral_shift(self) -> tuple[float, ...]:
        return (-self.rho / max(1 - self.rho**2, 1e-20) ** 0.5,)

    def evolve(self, times: Array, normals: Array, shock: VolShock) -> Evolution:
        parameters = self._scaled(np.array([shock.scale]))[0]
        return Evolution(*heston_kernels.evolve(np.diff(times, prepend=0.0), normals, parameters))

    def total_variance(self, times: Array, vol_scale: Array) -> Array:
        kappa = max(self.kappa, _LEAST)
        excess = (self.theta - self.v0) * np.expm1(-kappa * times) / kappa
        return vol_scale**2 * np.maximum(self.theta * times + excess, 0.0)

    def explosion_time(self) -> float:
        """That of the second moment, by Andersen and Piterbarg (2007)."""
        growth = 2 * self.rho * self.xi - self.kappa
        discriminant = growth**2 - 2 * self.xi**2
        root = abs(discriminant) ** 0.5
        if discriminant < 0:
            return float(2 * np.arctan2(root, growth) / root)
        if growth <= 0:
            return np.inf
        return float(2 * np.arctanh(root / growth) / root) if root else 2 / growth

    def exercise_probabilities(
        self, log_moneyness: Array, expiry: float, vol_scale: Array
    ) -> tuple[Array, Array]:
        parameters = self._scaled(vol_scale)
        return heston_kernels.probabilities(log_moneyness, expiry, parameters, *_gauss_legendre())

    def _scaled(self, vol_scale: Array) -> Array:
        """(state, parameter), such that the whole path of the vol is multiplied by the scale."""
        plain = [self.v0, max(self.kappa, _LEAST), self.theta, max(self.xi, _LEAST), self.rho]
        return plain * np.maximum(vol_scale, _LEAST)[:, None] ** np.array([2, 0, 2, 1, 0])


@cache
def _gauss_legendre() -> tuple[Array, Array]:
    return np.polynomial.legendre.leggauss(16)
