"""Forwards to `agent.knowledge.records.history`."""

from agent.knowledge.records.history import DETAIL, GAP, WINDOW, Recorded, recorded_before

__all__ = ["DETAIL", "GAP", "WINDOW", "Recorded", "recorded_before"]
