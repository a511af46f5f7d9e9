"""How much water a soil holds at a suction, and how well it conducts."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Protocol

DRIEST_CM = 1e7  # oven-dry
_LEAST = 1e-200  # in place of an underflow, so that logarithms and ratios stay finite


class Soil(Hashable, Protocol):
    """What the solvers need to know of a soil. `Gardner` and `VanGenuchten` provide it."""

    @property
    def theta_s(self) -> float: ...

    @property
    def theta_r(self) -> float: ...

    @property
    def air_entry_cm(self) -> float:
        """The suction up to which it stays saturated."""

    def saturation(self, suction_cm: float) -> float:
        """Return the relative saturation, from 0 at `theta_r` to 1 at `theta_s`."""

    def conductivity_cm_day(self, suction_cm: float) -> float:
        """Return the hydraulic conductivity at this suction."""


@dataclass(frozen=True)
class Gardner:
    """A soil of Gardner (1958). Saturation follows the same exponential as conductivity."""

    ks_cm_day: float
    alpha_per_cm: float
    theta_s: float
    theta_r: float
    air_entry_cm: float = 0.0

    def saturation(self, suction_cm: float) -> float:
        return max(math.exp(-self.alpha_per_cm * max(suction_cm - self.air_entry_cm, 0.0)), _LEAST)

    def conductivity_cm_day(self, suction_cm: float) -> float:
        return self.ks_cm_day * self.saturation(suction_cm)


@dataclass(frozen=True)
class VanGenuchten:
    """A soil of van Genuchten (1980), with Mualem's conductivity.

    An air entry rescales both curves.
    """

    ks_cm_day: float
    alpha_per_cm: float
    theta_s: float
    theta_r: float
    n: float
    air_entry_cm: float = 0.0

    def saturation(self, suction_cm: float) -> float:
        if suction_cm <= self.air_entry_cm:
            return 1.0
        return self._retained(suction_cm) / self._retained(self.air_entry_cm)

    def conductivity_cm_day(self, suction_cm: float) -> float:
        if suction_cm <= self.air_entry_cm:
            return self.ks_cm_day
        pores = self._mualem(suction_cm) / self._mualem(self.air_entry_cm)
        return self.ks_cm_day * max(math.sqrt(self.saturation(suction_cm)) * pores**2, _LEAST)

    def _retained(self, suction_cm: float) -> float:
        return math.pow(1 + math.pow(self.alpha_per_cm * suction_cm, self.n), 1 / self.n - 1)

    def _mualem(self, suction_cm: float) -> float:
        """1 - (x / (1 + x))^m, in a form that keeps its digits both wet and dry."""
        x = max(math.pow(self.alpha_per_cm * suction_cm, self.n), _LEAST)
        return -math.expm1((1 / self.n - 1) * math.log1p(1 / x))


# The means of Carsel and Parrish (1988).
TEXTURES = {
    "sand": VanGenuchten(712.8, 0.145, 0.43, 0.045, 2.68),
    "loamy-sand": VanGenuchten(350.2, 0.125, 0.41, 0.057, 2.28),
    "sandy-loam": VanGenuchten(106.1, 0.075, 0.41, 0.065, 1.89),
    "loam": VanGenuchten(24.96, 0.036, 0.43, 0.078, 1.56),
    "silt": VanGenuchten(6.0, 0.016, 0.46, 0.034, 1.37),
    "silt-loam": VanGenuchten(10.8, 0.020, 0.45, 0.067, 1.41),
    "sandy-clay-loam": VanGenuchten(31.44, 0.059, 0.39, 0.100, 1.48),
    "clay-loam": VanGenuchten(6.24, 0.019, 0.41, 0.095, 1.31),
    "silty-clay-loam": VanGenuchten(1.68, 0.010, 0.43, 0.089, 1.23),
    "sandy-clay": VanGenuchten(2.88, 0.027, 0.38, 0.100, 1.23),
    "silty-clay": VanGenuchten(0.48, 0.005, 0.36, 0.070, 1.09),
    "clay": VanGenuchten(4.8, 0.008, 0.38, 0.068, 1.09),
}


def knots_cm(*soils: Soil) -> list[float]:
    """Return rising pressure heads, up to 0, between which conductivity is nearly exponential.

    They reach absurdly near to saturation because the curves do: with n = 1.09, a clay has lost
    a third of its conductivity at a suction of a millionth of a centimetre.
    """
    suctions = {10 ** (step / 50) for step in range(-50, 50 * round(math.log10(DRIEST_CM)) + 1)}
    suctions |= {10 ** (step / 8) for step in range(-48, -8)}
    suctions |= {10.0**step for step in range(-30, -6)}
    return sorted({-s for s in suctions} | {-soil.air_entry_cm for soil in soils} | {0.0})
