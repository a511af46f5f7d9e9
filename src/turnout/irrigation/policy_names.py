"""Lists the policies by the names that the site file uses."""

from collections.abc import Callable, Mapping, Sequence
from typing import Literal, NamedTuple

from turnout.irrigation import policy
from turnout.irrigation.look_ahead import look_ahead
from turnout.irrigation.policy import Allocation, Need, Supply

PolicyName = Literal["channel-first", "groundwater-first", "tail-first", "look-ahead"]


class Policy(NamedTuple):
    """A rule that chooses between canal and wells, and how it is to be called."""

    allocate: Callable[[Sequence[Need], Mapping[str, Supply]], list[Allocation]]
    prefers_canal: bool = True
    # It is asked about every growing plot, each with an outlook, and may give any amount.
    plans: bool = False


POLICIES: dict[str, Policy] = {
    "channel-first": Policy(policy.channel_first),
    "groundwater-first": Policy(policy.groundwater_first, prefers_canal=False),
    "tail-first": Policy(policy.tail_first),
    "look-ahead": Policy(look_ahead, plans=True),
}
