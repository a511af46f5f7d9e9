"""Turns the site's tags into Sparkplug metrics.

Each field device is a Sparkplug device, with its points as metrics. All else belongs to the node.
"""

from typing import NamedTuple

from turnout.config.schema.site import Site
from turnout.gateway.scada.sparkplug.payload import DataType, Metric
from turnout.gateway.scada.tags import Kind, Status, Tag, tags_of
from turnout.gateway.store.batch import Change
from turnout.gateway.uplink.payloads import topic_level

NODE = ""  # in place of a device's name
BAD, GOOD, STALE = 0, 192, 500
_DATATYPES: dict[Kind, DataType] = {
    "number": DataType.DOUBLE,
    "flag": DataType.BOOLEAN,
    "code": DataType.INT32,
    "text": DataType.STRING,
    "command": DataType.BOOLEAN,
    "minutes": DataType.DOUBLE,
}


class Place(NamedTuple):
    """Where a metric is published: its device, or `NODE`, and its name there."""

    device: str
    metric: str


Catalogue = dict[Place, Tag]


def catalogue(site: Site) -> Catalogue:
    """Return the tags that a site offers over Sparkplug, by their places."""
    return {place: tag for tag in tags_of(site) if (place := _place(tag))}


def _place(tag: Tag) -> Place | None:
    """Return a tag's place, or None for quality and the heartbeat, which Sparkplug has built in."""
    table, _, name = tag.subject.partition(".")
    if table == "points":
        device, _, point = name.partition(".")
        return Place(device, topic_level(point)) if tag.aspect == "value" else None
    if tag.name == "site.heartbeat":
        return None
    folders = (table, topic_level(name), "commands" if tag.request else "", tag.aspect)
    return Place(NODE, "/".join(filter(None, folders)))


def observe(place: Place, tag: Tag, status: Status, wall_s: float) -> Change:
    """Return a metric's present value and quality."""
    value = tag.read(status)
    quality = BAD if value is None else GOOD
    if place.device and status["points"][tag.subject.partition(".")[2]]["quality"] == "stale":
        quality = STALE
    return Change(wall_s, *place, tag.unit, value, quality)


def data_metric(tag: Tag, change: Change, *, is_historical: bool = False) -> Metric:
    """Return a change as a metric for a DATA message."""
    datatype, properties = _DATATYPES[tag.kind], {"Quality": change.quality}
    return Metric(change.metric, datatype, change.value, change.time, properties, is_historical)


def birth_metric(tag: Tag, change: Change, wall_s: float) -> Metric:
    """Return a value as a metric for a BIRTH message, which adds its unit and description."""
    metric, unit = data_metric(tag, change), {"engUnit": tag.unit} if tag.unit else {}
    properties = {**metric.properties, **unit, "documentation": tag.about}
    return metric._replace(wall_s=wall_s, properties=properties)
