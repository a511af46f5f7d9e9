"""The keys of a soil profile file, and the rules between them."""

import math
import re
import unicodedata
from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from turnout.irrigation.seepage.profile import AIR_DRY_CM
from turnout.irrigation.seepage.soils import TEXTURES
from turnout.readers.problems import Problem, suggest
from turnout.readers.toml_schema import Name, Table, invalid, key

MAX_LAYERS = 20
MAX_DAYS = 7320
CURVE_KEYS = ("ks_cm_day", "alpha_per_cm", "theta_s", "theta_r")
_WEATHER_KEYS = ("flux_mm_day", "evaporation_mm_day")
_KEYS_BY_TOP = {
    "ponded": ("head_cm",),
    "falling-head": ("head_cm", *_WEATHER_KEYS, "outlet_cm", "refill_every_days"),
    "flux": (*_WEATHER_KEYS, "outlet_cm"),
}


def _word(value: object) -> object:
    """Normalise a word, so that "Silt Loam" and "van_Genuchten" are understood."""
    if not isinstance(value, str):
        return value
    return re.sub(r"[\s_]+", "-", unicodedata.normalize("NFKC", value).strip().casefold())


def _texture(name: str) -> str:
    if name not in TEXTURES:
        mend = suggest(name, TEXTURES, f"the textures are {', '.join(TEXTURES)}")
        raise invalid(f"{name!r} is not a standard texture", mend)
    return name


def _fraction(value: float) -> float:
    if not 0 <= value <= 1:
        raise invalid(f"{value:g} is not a share of the soil's volume", "write 43 % as 0.43")
    return value


def _listed(value: object) -> object:
    return value if isinstance(value, list) else [value]


Word = BeforeValidator(_word)
Texture = Annotated[str, Word, AfterValidator(_texture)]
Fraction = Annotated[float, AfterValidator(_fraction)]
Daily = Annotated[
    list[Annotated[float, Field(ge=0, le=1e5)]], Field(min_length=1), BeforeValidator(_listed)
]


class LayerTable(Table):
    """One `[[layers]]` entry: a standard texture, or a model with its values."""

    name: Name | None = key("For reports.", None)
    thickness_cm: float = key("How thick the layer is.", ge=0.1, le=10_000)
    texture: Texture | None = key("A standard soil. Other keys replace its values.", None)
    model: Annotated[Literal["van-genuchten", "gardner"], Word] | None = key("Its curves.", None)
    ks_cm_day: float | None = key(
        "The soil's hydraulic conductivity when it is saturated.", None, ge=1e-6, le=1e5
    )
    alpha_per_cm: float | None = key(
        "How quickly the soil drains as suction rises.", None, ge=1e-4, le=1
    )
    theta_s: Fraction | None = key(
        "The share of the soil's volume that is water when it is saturated.", None
    )
    theta_r: Fraction | None = key("The residual water content, which no suction removes.", None)
    n: float | None = key("van Genuchten's exponent.", None, ge=1.05, le=10)
    air_entry_cm: float = key("The suction up to which it stays saturated.", 0.0, ge=0, le=200)

    def problems(self) -> Iterator[Problem]:
        """Yield the errors between this layer's keys."""
        if not (self.texture or self.model):
            mend = 'add texture = "loam", or model = "van-genuchten" or "gardner" with its values'
            yield Problem((), "has no soil", mend)
        elif self.model == "gardner" and self.texture:
            cause = "the standard textures are van Genuchten soils"
            yield Problem(("texture",), cause, 'leave out either it or model = "gardner"')
        elif self.model == "gardner" and self.n is not None:
            yield Problem(("n",), "a Gardner soil has no n", 'use model = "van-genuchten"')
        elif not self.texture:
            for name in CURVE_KEYS if self.model == "gardner" else (*CURVE_KEYS, "n"):
                if getattr(self, name) is None:
                    about = LayerTable.model_fields[name].description
                    yield Problem((name,), "missing", f"add it. {about}")
        values = self.curve_values()
        if values.get("theta_s", math.inf) < values.get("theta_r", 0) + 0.01:
            cause = f"{values['theta_s']:g} leaves no room for water above theta_r"
            yield Problem(("theta_s",), cause, "make it at least 0.01 more than theta_r")

    def curve_values(self) -> dict[str, float]:
        """Return the soil's parameters: its texture's, overridden by any that are given."""
        standard = vars(TEXTURES[self.texture]) if self.texture else {}
        given = self.model_dump(include={*CURVE_KEYS, "n", "air_entry_cm"}, exclude_none=True)
        return standard | given


class ProfileTable(Table):
    """A whole soil profile file: its layers, and what happens at the top and the base."""

    name: Name | None = key("For reports. By default, the file's.", None)
    days: float = key("How long to simulate.", 30.0, ge=0.001, le=MAX_DAYS)
    top: Annotated[Literal["ponded", "falling-head", "flux"], Word] = key("The surface.", "ponded")
    head_cm: float | None = key(
        "The pressure head on the first layer: water plus mud.", None, ge=AIR_DRY_CM, le=1000
    )
    mud_cm: float = key("How much of the head is puddled mud.", 0.0, ge=0, le=100)
    flux_mm_day: Daily = key("Rain or irrigation: one rate, or one for each day.", [0.0])
    evaporation_mm_day: Daily = key("Potential: one rate, or one for each day.", [0.0])
    outlet_cm: float | None = key("The head above which water runs off.", None, ge=0, le=1000)
    refill_every_days: float | None = key("Between irrigations.", None, ge=0.1, le=MAX_DAYS)
    bottom: Annotated[Literal["water-table", "free-drainage"], Word] = key(
        "What lies under the last layer.", "water-table"
    )
    bottom_head_cm: float = key("The pressure head at the base.", 0.0, ge=-15_000, le=20_000)
    initial_head_cm: float | None = key("Throughout, at the start.", None, ge=-15_000, le=0)
    layers: list[LayerTable] = key(
        "Begin each layer with [[layers]], from the top down.", min_length=1, max_length=MAX_LAYERS
    )

    def problems(self) -> Iterator[Problem]:
        """Yield the errors between the keys at the top level of the file."""
        given = self.model_fields_set
        for name in _KEYS_BY_TOP["falling-head"]:
            if name in given and name not in _KEYS_BY_TOP[self.top]:
                tops = " or ".join(f'"{top}"' for top, keys in _KEYS_BY_TOP.items() if name in keys)
                yield Problem((name,), f"has no effect on a {self.top} top", f"set top = {tops}")
        if self.top == "flux" and not given & set(_WEATHER_KEYS):
            yield Problem(("flux_mm_day",), "missing", "add it, or evaporation_mm_day")
        if self.top == "flux" and self.mud_cm:
            yield Problem(("mud_cm",), "mud needs a pond on it", "give it as the first layer")
        if self.bottom == "free-drainage" and "bottom_head_cm" in given:
            yield Problem(("bottom_head_cm",), "has no effect on free drainage", "leave it out")
        for name in _WEATHER_KEYS:
            if 1 < (count := len(getattr(self, name))) < self.days:
                cause = f"has {count} rates for {self.days:g} days"
                yield Problem((name,), cause, "give one for each day, or a single one")
        if self.top != "flux":
            yield from self._head_problems()

    def _head_problems(self) -> Iterator[Problem]:
        if self.head_cm is None:
            about = ProfileTable.model_fields["head_cm"].description
            yield Problem(("head_cm",), "missing", f"add it. {about}")
        elif self.head_cm < self.mud_cm and self.mud_cm:
            cause = f"{self.head_cm:g} cm is less than the mud alone"
            yield Problem(("head_cm",), cause, "give the depth of the water plus mud_cm")
        elif self.top == "falling-head" and self.head_cm <= 0:
            yield Problem(("head_cm",), "there is no pond to fall", "give a head above 0")
        elif self.outlet_cm is not None and self.outlet_cm < self.head_cm:
            mend = "measure both from the top of the first layer"
            yield Problem(("outlet_cm",), "is below head_cm", mend)
