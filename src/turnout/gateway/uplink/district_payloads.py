"""The messages between a site and its coordinator. Each ignores keys that it does not know.

Orders repeat the token of the report that they answer, and last for `valid_s` from the moment of
that report, by the site's own timeline. So the two clocks need not agree, and old orders move
nothing.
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
    """What a site asks for on one canal, and what flows there now.

    `need_m3_s` is what dry plots need, `least_m3_s` is the least that would open a gate, and
    `wish_m3_s` is all that the gates could take.
    """

    need_m3_s: Flow
    least_m3_s: Flow = 0.0
    wish_m3_s: Flow = 0.0
    flow_m3_s: Flow | None = None  # as measured; None while it is unknown
    drawn_m3_s: Flow = 0.0


class WellReport(_Message):
    """The state of a well that feeds a canal. `unavailable` says why it cannot be counted on."""

    running: bool
    unavailable: str | None = None
    flow_m3_s: Flow | None = None


class Report(_Message):
    """What a site tells its coordinator. Orders that answer it must repeat its `token`."""

    token: Token
    time: str = ""
    report_s: float = Field(gt=0, le=3600)
    has_orders: bool = False
    canals: dict[str, CanalReport] = {}
    wells: dict[str, WellReport] = {}
    alarms: list[str] = []

    @property
    def solver_inputs(self) -> object:
        """The parts that could change the coordinator's solution.

        When they change, neither the site nor the coordinator waits for its next period.
        """
        needs = [(n, canal.need_m3_s, canal.least_m3_s) for n, canal in self.canals.items()]
        return needs, [n for n, well in self.wells.items() if well.unavailable], self.has_orders

    def canal_named(self, name: str | None) -> str | None:
        """Return the site's canal of this name, or None. With no name, return its only canal."""
        if name is None:
            return next(iter(self.canals)) if len(self.canals) == 1 else None
        return name if name in self.canals else None


class SiteOrders(_Message):
    """What the coordinator tells a site: its share of each canal, and which wells to run."""

    token: Token
    valid_s: float = Field(gt=0, le=MAX_VALID_S)
    expires: str = ""  # for people; the site goes by `valid_s`
    allotments_m3_s: dict[str, Flow] = {}
    wells_on: list[str] = []
