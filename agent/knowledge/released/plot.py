"""Forwards to `agent.knowledge.wording.plot`."""

from agent.knowledge.wording.plot import plot_calibration

__all__ = ["plot_calibration"]
