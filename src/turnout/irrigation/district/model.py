"""A district as plain data. Losses are shares from 0 to 1, and flows are in m3/s."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Literal, NamedTuple

StageName = Literal[
    "nursery", "land-preparation", "main-field", "drying-off", "upland", "fallow", "skip"
]
PADDY_STAGES = frozenset({"land-preparation", "main-field", "drying-off"})
MonthDay = tuple[int, int]


@dataclass(frozen=True)
class Canal:
    """One canal of the tree: where it leaves its parent, and what it loses."""

    name: str
    parent: str | None = None  # None for the head
    offtake_km: float = 0.0  # along the parent
    loss_m3_s_per_km: float = 0.0
    loss: float = 0.0  # of the water entering
    loss_on_delivered: float = 0.0


@dataclass(frozen=True)
class Spell:
    """A stage of a crop calendar. It includes both days, and may run into the next year."""

    stage: StageName
    first: MonthDay
    last: MonthDay
    year: int = 1  # of the rotation, in which it starts
    area_share: float = 1.0
    crop: str | None = None
    kc: float | None = None


@dataclass(frozen=True)
class Farming:
    """How a block is farmed, from which its demand is computed."""

    calendar: str
    first_year: int = 0  # one in which the block is in year 1 of its rotation
    field_loss: float = 0.0
    duty_ha_per_m3_s: float | None = None  # without it, paddy goes by evaporation and soil
    percolation_mm_day: float | None = None
    nursery_m3_s: float | None = None
    land_preparation_mm: float | None = None
    upland_mm: float | None = None  # of one watering; without it, upland goes by evaporation
    reduced_upland_mm: float | None = None
    capillary_share: float = 0.4
    min_flow_m3_s: float | None = None

    @property
    def is_by_duty(self) -> bool:
        return self.duty_ha_per_m3_s is not None

    def needs_weather(self, spells: Iterable[Spell]) -> bool:
        """Return whether the demand under this calendar depends on evaporation and rain."""
        stages = {spell.stage for spell in spells}
        by_soil = bool(stages & PADDY_STAGES) and not self.is_by_duty
        return by_soil or ("upland" in stages and self.upland_mm is None)


class Watering(NamedTuple):
    """The one watering that a fallow block keeps: its days and its flow."""

    first: date
    last: date
    flow_m3_s: float


class Fallow(NamedTuple):
    """The days on which a block takes no water, apart from at most one watering."""

    first: date = date.min
    last: date = date.max
    watering: Watering | None = None


@dataclass(frozen=True)
class Block:
    """An area of farmland that takes its water from one gate on a canal."""

    name: str
    canal: str
    offtake_km: float = 0.0
    area_ha: float | None = None
    demand_m3_s: float | None = None  # the district's own figure, which goes before `farming`
    farming: Farming | None = None
    reduced_share: float = 1.0  # of its flow, that it keeps under reduced supply
    site: str | None = None  # the gateway that takes its water
    site_canal: str | None = None  # that canal's name in the gateway's site file
    labels: Mapping[str, str] = field(default_factory=dict)  # such as its management units
    is_protected: bool = False  # it is never chosen for fallow
    fallow: Fallow | None = None


@dataclass(frozen=True)
class Plot:
    """A field within a block, on the block's own ditches."""

    name: str
    area_ha: float
    depth_mm: float  # 0 if it is not watered
    main_m: float  # along the main ditch
    side: str = ""  # tells apart the side ditches that leave at one place
    side_m: float = 0.0  # along its side ditch
    efficiency: float = 1.0
    is_protected: bool = False


@dataclass(frozen=True)
class Well:
    """A well that pumps into a canal."""

    name: str
    canal: str
    flow_m3_s: float
    loss: float = 0.0  # what river water would lose from the canal's head to the well
    cost_per_m3: float = 1.0
    is_barred: bool = False
    allowance_m3: float | None = None  # the most that it may pump in one period
    site: str | None = None
    pump: str | None = None  # its name in that site's file

    @property
    def worth_m3_s(self) -> float:
        """The flow at its canal's head that it stands in for (Chen, 1990, equation 4-2)."""
        return self.flow_m3_s / (1 - self.loss)


@dataclass(frozen=True)
class District:
    """A district's canals, blocks, wells and crop calendars, each in its file's order.

    The canals form one tree.
    """

    canals: tuple[Canal, ...]
    blocks: tuple[Block, ...]
    wells: tuple[Well, ...] = ()
    calendars: Mapping[str, tuple[Spell, ...]] = field(default_factory=dict)

    @cached_property
    def head(self) -> Canal:
        return next(canal for canal in self.canals if canal.parent is None)

    @cached_property
    def branches(self) -> Mapping[str, list[Canal]]:
        """The canals that leave each canal, upstream first."""
        branches: dict[str, list[Canal]] = {canal.name: [] for canal in self.canals}
        for canal in sorted(self.canals, key=lambda canal: canal.offtake_km):
            if canal.parent is not None:
                branches[canal.parent].append(canal)
        return branches

    @cached_property
    def weather_block(self) -> Block | None:
        """The first block whose demand depends on the weather."""
        for block in self.blocks:
            farming = block.farming if block.demand_m3_s is None else None
            if farming and farming.needs_weather(self.calendars[farming.calendar]):
                return block
        return None

    def walk(self, top: Canal | None = None) -> list[Canal]:
        """Return `top`, or else the head, and all the canals below it.

        Each canal comes before its branches, and those come upstream first.
        """
        found, waiting = [], [top or self.head]
        while waiting:
            found.append(waiting.pop())
            waiting += reversed(self.branches[found[-1].name])
        return found


def rotation_years(spells: Sequence[Spell]) -> int:
    """Return how many years a crop calendar takes to repeat."""
    return max(spell.year for spell in spells)
