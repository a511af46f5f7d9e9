"""Turns the site's status into Prometheus metrics."""

from collections.abc import Iterable, Iterator
from typing import Any

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

Samples = Iterable[tuple[list[str], float | None]]


class _Status(Collector):
    def __init__(self, status: dict[str, Any], water_m3: dict[tuple[str, str], float]) -> None:
        self._status = status
        self._water_m3 = water_m3

    def collect(self) -> Iterator[Metric]:
        status = self._status
        points, outputs = status["points"].items(), status["outputs"].items()
        states = {"on": 1, "off": 0, "unknown": None}
        yield _gauge("scanning", "Whether the scan runs.", [], [([], status["scanning"])])
        yield _gauge("alarms", "Active alarms.", [], [([], len(status["alarms"]))])
        yield _gauge(
            "alarm", "An active alarm.", ["alarm"], (([key], 1) for key in status["alarms"])
        )
        yield _gauge(
            "point",
            "A good reading.",
            ["point", "unit"],
            (([n, p["unit"]], p["value"]) for n, p in points),
        )
        yield _gauge(
            "point_good",
            "Whether a point has a good reading.",
            ["point"],
            (([n], p["value"] is not None) for n, p in points),
        )
        yield _gauge(
            "output_on",
            "Whether an output reads back as on.",
            ["output"],
            (([k], states[o["reads"]]) for k, o in outputs),
        )
        left = (([period], m3) for period, m3 in status["allowance_left_m3"].items())
        yield _gauge("allowance_left_cubic_meters", "Groundwater allowance left.", ["period"], left)
        water = ((list(key), m3) for key, m3 in self._water_m3.items())
        yield _counter("water_cubic_meters", "Water delivered.", ["plot", "source"], water)
        missed = (([name], device["missed_polls"]) for name, device in status["devices"].items())
        yield _counter("missed_polls", "Polls with no answer.", ["device"], missed)
        dropped = (([name], count) for name, count in status["dropped"].items())
        yield _counter("dropped_records", "Records dropped for lack of room.", ["kind"], dropped)


def exposition(status: dict[str, Any], water_m3: dict[tuple[str, str], float]) -> bytes:
    """Return the status, and the water delivered by plot and source, in Prometheus's format."""
    return generate_latest(_Status(status, water_m3))


def _gauge(name: str, about: str, labels: list[str], samples: Samples) -> Metric:
    return _filled(GaugeMetricFamily(f"turnout_{name}", about, labels=labels), samples)


def _counter(name: str, about: str, labels: list[str], samples: Samples) -> Metric:
    return _filled(CounterMetricFamily(f"turnout_{name}", about, labels=labels), samples)


def _filled(family: GaugeMetricFamily | CounterMetricFamily, samples: Samples) -> Metric:
    for labels, value in samples:
        if value is not None:  # an unknown value is left out, and never shown as zero
            family.add_metric(labels, value)
    return family
