"""A site's part in a district."""

from turnout.readers.toml_schema import Table, key


class Membership(Table):
    """Takes allotments and well orders from a [coordinator](coordinator.md), over the uplink."""

    report_s: float = key("Time between reports of the site's need.", 10.0, ge=0.05, le=3600)
    patience_s: float = key("How long a start waits for its first orders.", 180.0, ge=0)
    alone_m3_s: float | None = key(
        "The most that it takes from each canal while it has no orders. By default all that the "
        "canal can spare.",
        None,
        ge=0,
    )
