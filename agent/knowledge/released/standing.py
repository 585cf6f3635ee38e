"""Forwards to `_standing`, which the other adapters share, so that there is one class `Standing`."""

from agent.knowledge.released._standing import LEAST_SETTLED, Standing, knowledge_of

__all__ = ["LEAST_SETTLED", "Standing", "knowledge_of"]
