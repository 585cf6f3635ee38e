"""Forwards to `agent.knowledge.records.reactor`."""

from agent.knowledge.records.reactor import Subject

__all__ = ["Subject"]
