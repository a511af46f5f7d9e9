"""Finds a profile's steady percolation rate from Darcy's law, without a grid or numpy.

Under a steady downward flux q, the pressure head h changes with height as q / K(h) - 1. Where K
is exponential in h that has a closed form, so the head is carried from the base to the surface one
stretch of the conductivity curve at a time. Bisection finds the q that arrives at the right head.
"""

import math
from bisect import bisect_left, bisect_right
from functools import lru_cache
from typing import NamedTuple

from turnout.irrigation.seepage.profile import OpenSurface, Profile
from turnout.irrigation.seepage.soils import Soil, knots_cm

_LEAST_CM_DAY = 1e-12
_BISECTIONS = 32  # of 100 e-folds: eight digits
_FLAT = 1e-9


class _Curve(NamedTuple):
    heads_cm: list[float]  # the last is infinite
    conductivities: list[float]
    alphas: list[float]  # of the stretch above each head


def percolation_mm_day(profile: Profile, ponding_mm: float) -> float:
    """Return the steady rate under this depth of water, which stands on the profile's mud.

    It is negative where the groundwater is under enough pressure to rise into the field.
    """
    if not 0 <= ponding_mm < math.inf:
        raise ValueError(f"{ponding_mm} mm is not a depth of ponded water")
    return steady_at_head_mm_day(profile, ponding_mm / 10 + profile.mud_cm)


def steady_mm_day(profile: Profile) -> float | None:
    """Return the steady rate under the profile's own top. A falling head is taken as held.

    Returns None under a flux that varies, or that evaporation exceeds.
    """
    top = profile.top
    if top.head_cm is not None:
        return steady_at_head_mm_day(profile, top.head_cm)
    assert isinstance(top, OpenSurface)
    rates = {top.rates_mm_day(day) for day in range(math.ceil(profile.days))}
    (flux, evaporation), *others = rates
    if others or flux < evaporation:
        return None
    return min(flux - evaporation, steady_at_head_mm_day(profile, top.outlet_cm))


def steady_at_head_mm_day(profile: Profile, head_cm: float) -> float:
    """Return the steady downward rate with this pressure head on top of the first layer."""
    low, high = -50.0, 50.0  # sinh spreads them evenly over the magnitudes, of either sign
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if _surface_head_cm(profile, _LEAST_CM_DAY * math.sinh(middle)) > head_cm:
            high = middle
        else:
            low = middle
    return round(10 * _LEAST_CM_DAY * math.sinh((low + high) / 2), 10) + 0.0


def _surface_head_cm(profile: Profile, flux: float) -> float:
    head_cm = profile.bottom_head_cm
    if head_cm is None:
        head_cm = _draining_head_cm(_curve(profile.layers[-1].soil), flux)
    for layer in reversed(profile.layers):
        if math.isfinite(head_cm):
            head_cm = _climb(_curve(layer.soil), head_cm, layer.thickness_cm, flux)
    return head_cm


@lru_cache(maxsize=64)
def _curve(soil: Soil) -> _Curve:
    heads = knots_cm(soil)
    ks = [soil.conductivity_cm_day(-head) for head in heads]
    folds = (math.log(ks[i + 1] / ks[i]) for i in range(len(ks) - 1))
    alphas = [f / (heads[i + 1] - heads[i]) if f > _FLAT else 0.0 for i, f in enumerate(folds)]
    return _Curve([*heads, math.inf], [*ks, ks[-1]], [*alphas, 0.0])


def _draining_head_cm(curve: _Curve, flux: float) -> float:
    """Where gravity alone carries the flux."""
    heads, ks, alphas = curve
    if not ks[0] < flux <= ks[-1]:
        return math.inf if flux > ks[-1] else -math.inf
    i = bisect_left(ks, flux) - 1
    return heads[i] + (math.log(flux / ks[i]) / alphas[i] if alphas[i] else 0.0)


def _climb(curve: _Curve, head: float, height: float, flux: float) -> float:
    """The head at `height` above a point that has `head`."""
    heads, ks, alphas = curve
    i = max(bisect_right(heads, head) - 1, 0)
    k = ks[i] * math.exp(alphas[i] * (head - heads[i]))
    wetter = flux > k
    while i >= 0:
        end, alpha = i + wetter, alphas[i]
        if flux == k or (flux > k) != wetter:  # it has come to where gravity carries the flux
            return head
        if not alpha:
            span = (heads[end] - head) / ((flux - k) / k)
        elif (left := (ks[end] - flux) / (k - flux)) > 0:
            span = -math.log(left) / alpha
        else:
            span = math.inf
        if span >= height:
            if not alpha:
                return head + height * (flux - k) / k
            reached = k * math.exp(-alpha * height) - flux * math.expm1(-alpha * height)
            return head + math.log(reached / k) / alpha if reached > 0 else heads[end]
        head, k, height = heads[end], ks[end], height - span
        i += 1 if wetter else -1
    return -math.inf  # no suction can lift this flux so high
