"""From a stored fit to what the core is told. It fits nothing, and so the daemon can use it."""

from dataclasses import replace

from agent.config.reactor import Reactor
from agent.core.knowledge import Knowledge
from agent.knowledge.records.counting import Counted
from agent.knowledge.records.journal import Fit, Journal, now
from agent.knowledge.records.settings import differences, fit_basis_of
from agent.knowledge.records.taps import LEAST_HEIGHT
from models.amount import Amount, Course


def is_current(reactor: Reactor, fit: Fit | None, limits: tuple[float, ...] | None = None) -> bool:
    """Whether the records would give this fit under the present config, and with these bed alarms."""
    if fit is None or fit.result is None:
        return fit is None
    return not differences(fit.basis, fit_basis_of(reactor)) and limits in (None, fit.result.limits)


def knowledge_of(reactor: Reactor, journal: Journal) -> Knowledge:
    """A fit that is not current is still the best there is until the next, and is marked `doubtful`."""
    fit, bed = journal.fit, reactor.bed()
    if fit is None:
        return Knowledge(bed)
    doubtful, result = not is_current(reactor, fit), fit.result
    known = Knowledge(replace(bed, calibration=fit.calibration), fit.measured_at, fit.mismatch, doubtful)
    fitted_to = fit.basis["settled_bed_height"]
    if "liquid_height" not in fit.basis:  # format 1, whose curve is for a bed in which every change lasts
        volume = sum(change.volume for _, change in Counted(reactor, journal.entries).changes)
        settled = fitted_to + volume / reactor.cross_section
        return with_settled(known, settled if settled > LEAST_HEIGHT * fitted_to else fitted_to)
    if result is None:
        return with_settled(known, fitted_to)
    known = replace(known, unconfirmed=result.unconfirmed, losses=result.losses, effluent=result.effluent)
    course = rescaled(result.course, bed.settled_height / fitted_to)
    known = replace(known, proven_by=result.proven_by, usual_flows=result.usual_flows)
    return replace(known, course=course, withdrawn_at=result.withdrawn_at)


def with_settled(known: Knowledge, settled_height: float) -> Knowledge:
    """With that much sludge in its `bed`, and a course that gives the same heights as before."""
    bed = replace(known.bed, settled_height=min(settled_height, known.bed.separator_height))
    course = known.course and rescaled(known.course, bed.settled_height / known.bed.settled_height)
    return replace(known, bed=bed, course=course)


def rescaled(course: Course, times: float) -> Course:
    """For a bed that holds so many times the sludge."""
    return replace(course, frame=course.frame._replace(factor=course.frame.factor * times))


def present(known: Knowledge) -> int:
    """Now, or the time of the newest record if the clock is behind that."""
    return max(now(), known.newest)


def as_of(known: Knowledge, time: int) -> Knowledge:
    """The same estimate, with the sludge of `time` in its `bed`, for those who ask the models directly."""
    return with_settled(known, known.bed.settled_height * float(amount_at(known, time).scale[0]))


def amount_at(known: Knowledge, *times: int) -> Amount:
    return (known.course or Course.configured(known.bed)).at([time / 1000 for time in times])


def lacks_a_day(reactor: Reactor, fit: Fit | None, today: int) -> bool:
    """Whether the history may have something for the estimate. Gas says nothing of a bed never measured."""
    roles = {signal.role for signal in reactor.signals.values()}
    learns = "bed_level" in roles or ("biogas" in roles and fit is not None and fit.measured_at is not None)
    return learns and (fit is None or fit.result is None or fit.result.days_until < today)
