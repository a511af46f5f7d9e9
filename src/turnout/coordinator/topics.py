"""A district's own topics. Those of its sites are the uplink's."""

from typing import Literal

from turnout.gateway.uplink.payloads import topic_level


def district_topic(district: str, kind: Literal["status", "view"]) -> str:
    return f"turnout-district/{topic_level(district)}/{kind}"
