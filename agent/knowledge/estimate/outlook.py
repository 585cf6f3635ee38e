"""When and how much to withdraw, at the flows that the reactor usually peaks at."""

from typing import Literal, NamedTuple

from agent.core.knowledge import Knowledge
from agent.core.withdrawal import Withdrawal, withdrawal
from agent.knowledge.estimate.ordinary import Flows
from agent.knowledge.estimate.stored import amount_at
from agent.knowledge.records.counting import Counted
from agent.knowledge.records.history import daily_peaks
from agent.knowledge.records.reactor import Subject
from models.fleet import Fleet


class Peak(NamedTuple):
    u_l: float
    u_g: float
    temperature: float
    source: Literal["history", "measurement", "given"]


def usual_peak(subject: Subject, counted: Counted) -> Peak | None:
    """The agent's own, so that the commands agree with the console. Else the last usual measured flows."""
    if usual := daily_peaks(subject).usual:
        return Peak(usual.u_l, usual.u_g, usual.temperature, "history")
    flows = Flows(counted)
    for i in flows.times.argsort(kind="stable")[::-1].tolist():
        _, point = counted.heights[i]
        if (
            point.dated
            and flows.allowed[i]
            and (flows.is_ordinary(i) or flows.repeats(i, flows.allowed).size)
        ):
            return Peak(point.u_l, point.u_g, point.temperature, "measurement")
    return None


def withdrawal_at(subject: Subject, known: Knowledge, peak: Peak, time: int) -> Withdrawal:
    amount = amount_at(known, time)
    at_peak = Fleet([known.bed]).evaluate(0, *peak[:3], settled_scale=amount.scale)
    return withdrawal(known, amount, time, subject.limit / (1 + at_peak.expansion.item()))
