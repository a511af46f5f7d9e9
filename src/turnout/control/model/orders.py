"""The district's orders, as control sees them."""

from collections.abc import Mapping
from typing import NamedTuple


class Orders(NamedTuple):
    allotted_m3_s: Mapping[str, float]  # by canal
    asked_m3_s: Mapping[str, float]  # the needs that these allotments answer
    wells_on: frozenset[str]
    expires_s: float
