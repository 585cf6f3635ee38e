"""When and how much to withdraw, at the flows that the reactor usually peaks at."""

from typing import Literal, NamedTuple

from agent.core.knowledge import Knowledge
from agent.core.memory import recalling
from agent.core.peak import DailyPeak
from agent.core.withdrawal import Withdrawal, withdrawal
from agent.errors import WorkError
from agent.knowledge.estimate.stored import amount_at
from agent.knowledge.records.counting import Counted
from agent.knowledge.records.history import opened
from agent.knowledge.records.reactor import Subject
from models.fleet import Fleet


class Peak(NamedTuple):
    u_l: float
    u_g: float
    temperature: float
    source: Literal["history", "measurement", "given"]


def usual_peak(subject: Subject, counted: Counted) -> Peak | None:
    """The agent's own, so that the commands agree with the console. Else the flows of the newest height."""
    try:
        with opened(subject) as history:
            learnt = (history.kept("learnt") if history else None) or {}
    except WorkError:  # a damaged history must not cost the answer to a measurement
        learnt = {}
    usual = None
    with recalling("learnt", set()):
        usual = DailyPeak.from_kept(learnt[subject.name]["peaks"]).usual if subject.name in learnt else None
    if usual:
        return Peak(usual.u_l, usual.u_g, usual.temperature, "history")
    newest = max((point for _, point in counted.heights if point.dated), key=lambda p: p.time, default=None)
    return Peak(newest.u_l, newest.u_g, newest.temperature, "measurement") if newest else None


def withdrawal_at(subject: Subject, known: Knowledge, peak: Peak, time: int) -> Withdrawal:
    amount = amount_at(known, time)
    at_peak = Fleet([known.bed]).evaluate(0, *peak[:3], settled_scale=amount.scale)
    return withdrawal(known, amount, time, subject.limit / (1 + at_peak.expansion.item()))
