"""Computes what fallow plots release within one block."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from turnout.irrigation.district.fallow.ditches import Earth, watering_s, way_m
from turnout.irrigation.district.fallow.release import Release, Wetting, release_of
from turnout.irrigation.district.fallow.tree import distance_km
from turnout.irrigation.district.model import Block, Canal, District, Plot
from turnout.irrigation.district.network import Floats, Mask, Network

_MAIN = "main ditch"


def _ditch(plot: Plot) -> str:
    return f"{plot.side or 'side'} at {plot.main_m:.10g} m" if plot.side_m else _MAIN


@dataclass(frozen=True)
class Round:
    """One round of watering in a block, in which the whole flow serves one plot at a time."""

    plots: Sequence[Plot]
    flow_m3_s: float
    earth: Earth

    @cached_property
    def network(self) -> Network:
        """The block as a network, with its ditches as canals and its plots as blocks."""
        sides = {
            _ditch(p): Canal(_ditch(p), _MAIN, p.main_m / 1000) for p in self.plots if p.side_m
        }
        blocks = (
            Block(
                plot.name,
                _ditch(plot),
                (plot.side_m or plot.main_m) / 1000,
                plot.area_ha,
                is_protected=plot.is_protected,
            )
            for plot in self.plots
        )
        return Network(District((Canal(_MAIN), *sides.values()), tuple(blocks)))

    @cached_property
    def draws(self) -> Mask:
        """Whether each plot takes any water."""
        return np.array([plot.area_ha * plot.depth_mm > 0 for plot in self.plots])

    def plot_s(self) -> Floats:
        """Return how long each plot has the flow, allowing for what the ditch loses."""
        area_ha, depth_mm, efficiency = np.array(
            [(plot.area_ha, plot.depth_mm, plot.efficiency) for plot in self.plots]
        ).T
        net_s = watering_s(area_ha, depth_mm, self.flow_m3_s, efficiency)
        loss = self.earth.loss_share(way_m(self.network), np.where(self.draws, net_s, 1.0))
        return net_s * (1 + loss)

    def release(self) -> Release:
        """Return what fallowing plots releases in one round.

        It is assumed that the water advances along each stretch once, as far as the last plot
        served.
        """
        head_km, advance_s = distance_km(self.network).tolist(), self.earth.advance_s

        def advance_m3(ditch: int, from_km: float, to_km: float) -> float:
            from_s, to_s = (advance_s(1000.0 * (head_km[ditch] + km)) for km in (from_km, to_km))
            return float(self.flow_m3_s * (to_s - from_s))

        m3 = self.flow_m3_s * self.plot_s()
        once = Wetting(self.draws, np.zeros_like(self.draws), 1)
        return release_of(self.network, m3, np.zeros_like(m3), [once], advance_m3)
