"""The district's orders, as control sees them."""

from collections.abc import Mapping
from typing import NamedTuple


class Orders(NamedTuple):
    """How much the site may draw from each canal, and which feeders must run, until an expiry."""

    allotted_m3_s: Mapping[str, float]  # by canal
    asked_m3_s: Mapping[str, float]  # the needs that the site reported, which these answer
    wells_on: frozenset[str]  # the names of the pumps that are to feed a canal
    expires_s: float
