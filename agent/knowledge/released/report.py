"""Adapts `agent.knowledge.wording.report`."""

from typing import Any

from agent.knowledge.estimate.changes import current
from agent.knowledge.records.journal import Journal
from agent.knowledge.records.reactor import Subject
from agent.knowledge.wording import report
from agent.knowledge.wording.report import DECISIVE, calibration_object

__all__ = ["DECISIVE", "calibration_object", "journal_object"]


def journal_object(subject: Subject, journal: Journal) -> dict[str, Any]:
    return report.journal_object(subject, current(subject, journal))
