"""What an alarm's record sees of a reactor."""

import math
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

from agent.fields import COLUMN


class Flows(IntEnum):
    """How much is known of the inputs that a state was computed from."""

    KNOWN = 0
    HELD = 1
    """Gas, temperature or pressure is missing or in doubt, and counts with its last value."""
    AT_LEAST = 2
    """A part of the liquid flow is missing or over range. The state is that of the least it can be."""
    UNKNOWN = 3
    """No liquid flow is known. The state is that of no flow."""


@dataclass(slots=True)
class View:
    """One reactor at one step. Velocities are in m/h.

    With a row of arrays it is one reactor at many steady flows, and a condition gives an array.
    """

    area: float
    separator: float
    row: Any
    """The state, by `fields.COLUMN`."""
    upflow: Any = math.nan
    height: Any = math.nan
    """The highest of where the bed is heading, where it is now, and what a level sensor reads."""
    bed_high: float = math.inf
    """The height at which the first bed alarm trips."""
    uncertain: bool = False
    """`bed_uncertain` is active."""
    mismatch: str | None = None
    flows: Flows = Flows.KNOWN
    level: float = math.nan
    """What a level sensor reads."""
    level_known: bool = True
    liquid_mean: float = math.nan
    """u_l, averaged over minutes."""
    highest: float = 0.0
    """How high the bed may stand by what has not been ruled out. It can only keep an alarm from clearing."""
    records_known: bool = True
    """The estimate follows from the sludge records and the config as they are now."""
    losses: dict[str, str] = field(default_factory=dict)
    """Each sign that sludge is being lost, as a clause, by what has shown it."""
    loss_doubt: str | None = None
    """Why a loss cannot be ruled out."""

    def __getitem__(self, field: str) -> Any:
        return self.row[COLUMN[field]]

    @property
    def bounded(self) -> bool:
        """Whether the state is only the least that it can be."""
        return self.flows >= Flows.AT_LEAST
