"""Forwards to `agent.knowledge.records.heights`."""

from agent.knowledge.records.heights import MOST_POINTS, Sample, identity, samples_of

__all__ = ["MOST_POINTS", "Sample", "identity", "samples_of"]
