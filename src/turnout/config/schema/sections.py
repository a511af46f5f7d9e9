"""Lists the tables that a site file may hold, for the reference and for error messages."""

from collections.abc import Iterator
from typing import Annotated, Any, NamedTuple, get_args, get_origin

from pydantic import Tag

from turnout.config.schema.site import Site
from turnout.readers.problems import KeyPath
from turnout.readers.toml_schema import Table

ANY_NAME = "NAME"
ANY_ITEM = "[]"


class Place(NamedTuple):
    """A place in the site file where a table may stand.

    `steps` is the path to it. It holds the tags of unions too, as pydantic's error locations do.
    """

    steps: tuple[str, ...]
    table: type[Table]


def places(annotation: Any = Site, steps: tuple[str, ...] = ()) -> Iterator[Place]:
    """Yield every place where a table may stand, each before the tables inside it."""
    origin, args = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        yield from places(args[0], (*steps, *(a.tag for a in args if isinstance(a, Tag))))
    elif origin in (dict, list):
        yield from places(args[-1], (*steps, ANY_NAME if origin is dict else ANY_ITEM))
    elif origin is not None:
        for member in args:
            yield from places(member, steps)
    elif isinstance(annotation, type) and issubclass(annotation, Table):
        yield Place(steps, annotation)
        for name, field in annotation.model_fields.items():
            yield from places(field.annotation, (*steps, name))


def table_at(location: KeyPath) -> type[Table]:
    """Return the schema of the table at the location of a pydantic error."""
    return next(
        place.table
        for place in places()
        if len(place.steps) == len(location)
        and all(a in (b, ANY_NAME, ANY_ITEM) for a, b in zip(place.steps, location, strict=True))
    )
