"""Simulates one canal tree that feeds several sites, so that what one takes is gone below it.

Water has no travel time. A branch takes all that reaches its offtake, and gives back what it does
not use; but what its own wells add cannot run back up.
"""

from collections.abc import Mapping

from turnout.irrigation.district.model import Block, Canal, District, Well
from turnout.simulators.field import Field


class SharedCanal:
    """A district's canals, joined to the simulated fields of its sites."""

    def __init__(self, district: District, fields: Mapping[str, Field], inflow_m3_s: float) -> None:
        self.inflow_m3_s = inflow_m3_s
        self._district, self._fields = district, fields

    def flow(self) -> None:
        """Set what reaches each site, from what the sites above it took in their last step."""
        self._taken_m3_s(self._district.head, self.inflow_m3_s)

    def _taken_m3_s(self, canal: Canal, offered_m3_s: float) -> float:
        district = self._district
        wells_m3_s = sum(self._worth_m3_s(w) for w in district.wells if w.canal == canal.name)
        blocks = [block for block in district.blocks if block.canal == canal.name]
        offtakes: list[Block | Canal] = [*blocks, *district.branches[canal.name]]
        entering_m3_s, used_m3_s, wet_km = offered_m3_s + wells_m3_s, 0.0, 0.0
        for offtake in sorted(offtakes, key=lambda offtake: offtake.offtake_km):
            kept_m3_s = (
                entering_m3_s * (1 - canal.loss) - canal.loss_m3_s_per_km * offtake.offtake_km
            )
            there_m3_s = max(0.0, kept_m3_s / (1 + canal.loss_on_delivered) - used_m3_s)
            taken_m3_s = (
                self._taken_m3_s(offtake, there_m3_s)
                if isinstance(offtake, Canal)
                else self._drawn_m3_s(offtake, there_m3_s)
            )
            used_m3_s += taken_m3_s
            wet_km = offtake.offtake_km if taken_m3_s else wet_km
        lost_m3_s = used_m3_s * canal.loss_on_delivered + canal.loss_m3_s_per_km * wet_km
        return max(0.0, (used_m3_s + lost_m3_s) / (1 - canal.loss) - wells_m3_s)

    def _drawn_m3_s(self, block: Block, there_m3_s: float) -> float:
        field = self._fields.get(block.site or "")
        if field is None:
            return min(there_m3_s, block.demand_m3_s or 0.0)
        name = block.site_canal or next(iter(field.site.canals))
        field.full_m3_s[name] = there_m3_s
        return min(there_m3_s, field.drawn_m3_s[name])

    def _worth_m3_s(self, well: Well) -> float:
        field = self._fields.get(well.site or "")
        flow_m3_s = field.flows_m3_s[f"pumps.{well.pump or well.name}"] if field else 0.0
        return flow_m3_s / (1 - well.loss)
