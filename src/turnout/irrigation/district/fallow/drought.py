"""Computes the water that a district's blocks would release over the days of a drought."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

import numpy as np

from turnout.irrigation.district.fallow.release import Release, Wetting, release_of
from turnout.irrigation.district.model import PADDY_STAGES, Block, Fallow, Watering
from turnout.irrigation.district.network import DRY_M3_S, Floats, Mask, Network

DAY_S = 86_400.0
WATERING_DAYS = 10  # assumed: one period


@dataclass(frozen=True)
class Drought:
    """The flows that the blocks would take during a drought, planted or left fallow."""

    network: Network
    first: date
    planted_m3_s: Floats  # a row for each block, and a column for each day
    watering_mm: float = 0.0  # at its gate, that fallowed paddy keeps

    @property
    def last(self) -> date:
        return self._day(self.planted_m3_s.shape[1] - 1)

    @cached_property
    def draws(self) -> Mask:
        """Whether each block takes any water during the drought, if it is planted."""
        return np.asarray((self.planted_m3_s > DRY_M3_S).any(axis=1))

    @cached_property
    def fallow_m3_s(self) -> Floats:
        """Each block's daily flow if it is fallow, which is one watering for a paddy.

        The watering begins on the day that the block would have begun (Chou, Chen and Tseng). In
        all it is never more than the block would have taken, and none falls on a day without
        demand.
        """
        flows = np.zeros_like(self.planted_m3_s)
        for at in np.flatnonzero(self.draws & (self.watering_mm > 0)):
            block, planted = self.network.district.blocks[at], self.planted_m3_s[at]
            if self._is_paddy(block):
                start = int((planted > DRY_M3_S).argmax())
                days = int(np.cumprod(planted[start : start + WATERING_DAYS] > DRY_M3_S).sum())
                m3 = min(10 * self.watering_mm * (block.area_ha or 0.0), planted.sum() * DAY_S)
                flows[at, start : start + days] = m3 / (days * DAY_S)
        return flows

    @property
    def draws_faster(self) -> Mask:
        """The blocks whose watering is a greater flow than they would take planted on its days."""
        return np.asarray((self.fallow_m3_s > self.planted_m3_s + DRY_M3_S).any(axis=1))

    def plan(self, fallow: Mask) -> dict[str, Fallow]:
        """Return the fallow days and any watering of each chosen block, by its name."""
        blocks = self.network.district.blocks
        return {blocks[at].name: self._fallow(at) for at in np.flatnonzero(fallow).tolist()}

    def release(self) -> Release:
        """Return what fallowing releases, with the district's own losses.

        It equals a roll-up of each day, with no well running.
        """
        network = self.network
        to_head = np.exp(network.sum_above(np.log(network.gain)))
        m3_per_km = (network.seepage_m3_s_per_km * to_head / network.gain * DAY_S).tolist()
        return release_of(
            network,
            *self._volumes_m3(to_head[network.block_canal]),
            self._wettings(),
            lambda canal, from_km, to_km: m3_per_km[canal] * (to_km - from_km),
        )

    def release_with(self, loss_share: Floats) -> Release:
        """Return what fallowing releases, with these losses instead of the district's own.

        `loss_share` has each block's loss, as a share of the water delivered.
        """
        return release_of(self.network, *self._volumes_m3(1 + loss_share))

    def _fallow(self, block: int) -> Fallow:
        flows = self.fallow_m3_s[block]
        if not (days := np.flatnonzero(flows).tolist()):
            return Fallow(self.first, self.last)
        watering = Watering(self._day(days[0]), self._day(days[-1]), float(flows.max()))
        return Fallow(self.first, self.last, watering)

    def _volumes_m3(self, gain: Floats) -> tuple[Floats, Floats]:
        scale = gain * DAY_S
        return self.planted_m3_s.sum(axis=1) * scale, self.fallow_m3_s.sum(axis=1) * scale

    def _wettings(self) -> Iterator[Wetting]:
        by_day = np.vstack([self.planted_m3_s, self.fallow_m3_s]).T > DRY_M3_S
        for pattern, days in Counter(day.tobytes() for day in by_day).items():
            planted, always = np.frombuffer(pattern, bool).reshape(2, -1)
            yield Wetting(planted, always, days)

    def _is_paddy(self, block: Block) -> bool:
        """A block with a figure of its own and no calendar is taken for paddy."""
        spells = self.network.district.calendars[block.farming.calendar] if block.farming else ()
        return not spells or any(spell.stage in PADDY_STAGES for spell in spells)

    def _day(self, column: int) -> date:
        return self.first + timedelta(column)
