"""Names the district's own MQTT topics. The topics of its sites are named by the uplink."""

from typing import Literal

from turnout.gateway.uplink.payloads import topic_level


def district_topic(district: str, kind: Literal["status", "view"]) -> str:
    """Return the topic on which the coordinator publishes its status or its view."""
    return f"turnout-district/{topic_level(district)}/{kind}"
