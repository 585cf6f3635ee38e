"""Forwards to `agent.knowledge.records.flows`."""

from agent.knowledge.records.flows import Given, UnknownFlow, complete, constant, signals_of
from agent.knowledge.records.taps import LEAST_HEIGHT

__all__ = ["LEAST_HEIGHT", "Given", "UnknownFlow", "complete", "constant", "signals_of"]
