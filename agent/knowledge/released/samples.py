"""Adapts `agent.knowledge.records.counting`."""

from agent.knowledge.estimate.fit import learn
from agent.knowledge.estimate.result import Sample
from agent.knowledge.records.counting import MOST_POINTS, Counted, identity

__all__ = ["MOST_POINTS", "Sample", "identity", "samples_of"]


def samples_of(standing: Counted) -> list[Sample]:
    return learn(standing, ()).samples
