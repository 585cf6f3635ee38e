"""Forwards to `agent.knowledge.records.settings`."""

from agent.knowledge.records.settings import Basis, basis_of, differences, same

__all__ = ["Basis", "basis_of", "differences", "same"]
