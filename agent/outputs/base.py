"""What the daemon expects of an output."""

from collections.abc import Sequence
from typing import Any

from agent.alarms.event import Event
from agent.core.state import Tick
from agent.outputs.sludge import SludgeLines


class Output:
    """An output overrides what it needs."""

    sludge: SludgeLines | None = None
    """Takes each reactor's sludge over months, if the output wants that."""

    async def run(self) -> None:
        """Work until cancelled. The daemon restarts it if it crashes."""
        raise NotImplementedError

    def show(self, tick: Tick | None, alarms: Sequence[dict[str, Any]], events: Sequence[Event]) -> None:
        """Take what has just been committed, with the standing alarms. An operator's action has no tick."""

    def faults(self) -> dict[str, str | None]:
        """What is wrong, by subject, for `agent_fault`. None neither raises nor clears one."""
        return {}

    def busy(self) -> bool:
        """Whether a clean stop should give it a moment more."""
        return False

    async def finish(self) -> None:
        """At a clean stop, after that moment: see out what a restart would otherwise do twice."""
