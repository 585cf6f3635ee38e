"""Forwards to `agent.knowledge.wording.status`."""

from agent.knowledge.wording.status import count, fit_object, fitted_range, in_use, known_object, orphans

__all__ = ["count", "fit_object", "fitted_range", "in_use", "known_object", "orphans"]
