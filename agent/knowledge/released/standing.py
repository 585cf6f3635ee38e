"""Forwards to `agent.knowledge.records.counting`."""

from agent.knowledge.records.counting import LEAST_SETTLED, Standing, knowledge_of

__all__ = ["LEAST_SETTLED", "Standing", "knowledge_of"]
