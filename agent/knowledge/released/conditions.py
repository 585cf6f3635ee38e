"""Forwards to `agent.knowledge.records.flows`."""

from agent.knowledge.records.flows import LEAST_HEIGHT, Given, UnknownFlow, complete, constant, signals_of

__all__ = ["LEAST_HEIGHT", "Given", "UnknownFlow", "complete", "constant", "signals_of"]
