"""What a site and its coordinator say to each other. Keys that either does not know are ignored.

Orders repeat the token of the report that they answer, and last for `valid_s` from the moment of
that report, by the site's own timeline. So no clocks need agree, and old orders move nothing.
"""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

MAX_VALID_S = 4 * 3600.0
MAX_BYTES = 65_536

Flow = Annotated[float, Field(ge=0, le=1e6)]
Token = Annotated[str, Field(min_length=1, max_length=64)]


class _Message(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)


class CanalReport(_Message):
    need_m3_s: Flow
    least_m3_s: Flow = 0.0
    wish_m3_s: Flow = 0.0
    flow_m3_s: Flow | None = None  # as measured; None while it is unknown
    drawn_m3_s: Flow = 0.0


class WellReport(_Message):
    running: bool
    unavailable: str | None = None
    flow_m3_s: Flow | None = None


class Report(_Message):
    token: Token
    time: str = ""
    report_s: float = Field(gt=0, le=3600)
    has_orders: bool = False
    canals: dict[str, CanalReport] = {}
    wells: dict[str, WellReport] = {}
    alarms: list[str] = []

    @property
    def gist(self) -> object:
        """What would change a solution. When this changes, nobody waits for the next period."""
        needs = [(n, canal.need_m3_s, canal.least_m3_s) for n, canal in self.canals.items()]
        return needs, [n for n, well in self.wells.items() if well.unavailable], self.has_orders

    def canal_named(self, name: str | None) -> str | None:
        """None if the site has no such canal. Its only one need not be named."""
        if name is None:
            return next(iter(self.canals)) if len(self.canals) == 1 else None
        return name if name in self.canals else None


class SiteOrders(_Message):
    token: Token
    valid_s: float = Field(gt=0, le=MAX_VALID_S)
    expires: str = ""  # for people; the site goes by `valid_s`
    allotments_m3_s: dict[str, Flow] = {}
    wells_on: list[str] = []
