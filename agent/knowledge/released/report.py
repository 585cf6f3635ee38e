"""Forwards to `agent.knowledge.wording.report`."""

from agent.knowledge.wording.report import DECISIVE, calibration_object, journal_object

__all__ = ["DECISIVE", "calibration_object", "journal_object"]
