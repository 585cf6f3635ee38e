"""Adapts `agent.knowledge.estimate.fit`."""

from dataclasses import replace

from agent.knowledge.estimate import fit
from agent.knowledge.estimate.result import PUBLISHED, Expected, Learnt, expected
from agent.knowledge.estimate.stored import as_of
from agent.knowledge.records.counting import Counted
from agent.knowledge.records.journal import now
from models.amount import evidence
from models.amount.summary import STRIKES
from models.calibration.measurements import SHAPE_POINTS as ROWS_THAT_CHECK_EACH_OTHER

__all__ = [
    "PUBLISHED", "REPEAT", "ROWS_THAT_CHECK_EACH_OTHER", "STRIKES", "Expected", "Learnt", "expected", "learn",
]  # fmt: skip

REPEAT = round(evidence.REPEAT * 1000)


def learn(standing: Counted, limit: float) -> Learnt:
    learnt = fit.learn(standing, (limit,))
    return replace(learnt, known=as_of(learnt.known, now()))
