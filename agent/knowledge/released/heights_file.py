"""Forwards to `agent.knowledge.records.logbook`."""

from agent.knowledge.records.logbook import read_heights

__all__ = ["read_heights"]
