"""Forwards to `agent.knowledge.records.bed_lag`."""

from agent.knowledge.records.bed_lag import (
    AVERAGE_OVER,
    SETTLING,
    UNSTEADY,
    Steady,
    recent_mean,
    steady_flows,
)

__all__ = ["AVERAGE_OVER", "SETTLING", "UNSTEADY", "Steady", "recent_mean", "steady_flows"]
