"""What the estimate means for the operator: how much sludge there is, and what to do when."""

import math
from datetime import datetime
from typing import Any

from agent.core.effluent import is_high
from agent.core.knowledge import Knowledge
from agent.core.state import iso, rounded
from agent.core.withdrawal import Withdrawal, measurement_due
from agent.judge import phrases
from agent.knowledge.estimate.outlook import Peak, usual_peak, withdrawal_at
from agent.knowledge.estimate.stored import amount_at, present
from agent.knowledge.records import file
from agent.knowledge.records.counting import Counted
from agent.knowledge.records.journal import DAY
from agent.knowledge.records.reactor import Subject
from agent.units import HOUR, format_number

_PEAKS = {
    "history": "At the usual daily peak",
    "measurement": "At the usual flows of the measured heights",
    "given": "At these flows",
}


def today(subject: Subject, known: Knowledge, peak: Peak | None = None) -> tuple[dict[str, Any], list[str]]:
    """As fields, and as sentences. By default at the usual peak."""
    time = present(known)
    if peak is None and known.course:
        journal = file.read(subject.data_dir, points=True, only=[subject.name])[subject.name]
        peak = usual_peak(subject, Counted(subject.reactor, journal.entries))
    outlook = outlook_object(subject, known, peak, time)
    return outlook, outlook_words(subject, outlook, time)


def outlook_object(subject: Subject, known: Knowledge, peak: Peak | None, time: int) -> dict[str, Any]:
    """What the records cannot tell is None."""
    planned = withdrawal_at(subject, known, peak, time) if peak else Withdrawal()
    amount, days = amount_at(known, time), planned.days
    due = measurement_due(known, Withdrawal() if peak and peak.source == "given" else planned, time)
    return {
        "settled_height_m": rounded(amount.settled.item()),
        "settled_height_low_m": rounded(amount.low.item()),
        "settled_height_high_m": rounded(amount.high.item()),
        "sludge_mass_kg": rounded(amount.mass.item()),
        "growth_m_d": rounded(amount.growth.item() * DAY / 1000),
        "withdraw_in_d": rounded(days),
        "withdraw_by": iso(time + round(days * DAY)) if days >= 0 else None,
        "withdraw_m3": rounded(planned.volume),
        "measure_first": planned.measure_first,
        "peak": peak
        and {"u_l_m_h": rounded(peak.u_l * HOUR), "u_g_m_h": rounded(peak.u_g * HOUR), "source": peak.source},
        "measurement_due": iso(round(due)) if due else None,
        "sludge_loss": "; ".join(_losses(subject, known, time)) or None,
    }


def _losses(subject: Subject, known: Knowledge, time: int) -> list[str]:
    """Each sign of one that nothing has ended. After a day, a probe takes over from a sample."""
    signs = [
        loss.why for loss in known.losses if loss.since <= time and (time < loss.until or not loss.ended)
    ]
    if known.course and (fall := known.course.sensor_loss):
        signs.append(phrases.sensor_fall(fall.share))
    probed = any(signal.role == "effluent_solids" for signal in subject.reactor.signals.values())
    sample = known.effluent_at(time) if probed else known.last_effluent(time)
    if sample and is_high(sample.solids, sample.usual):
        signs.append(phrases.solids("sample", sample.solids, sample.usual, math.nan))
    return signs


def outlook_words(subject: Subject, outlook: dict[str, Any], time: int) -> list[str]:
    """`outlook_object` as sentences."""

    def moment(key: str) -> int:
        return round(datetime.fromisoformat(outlook[key]).timestamp() * 1000)

    def date(key: str) -> str:
        return f"{subject.local(moment(key)):%Y-%m-%d}"

    settled, low, high = (outlook[f"settled_height{end}_m"] for end in ("", "_low", "_high"))
    mass, growth, peak = outlook["sludge_mass_kg"], outlook["growth_m_d"], outlook["peak"]
    words = [f"The settled height is {settled:.2f} m ({low:.2f} to {high:.2f})."]
    words.append(
        f"The bed holds {tonnes(mass)} of solids."
        if mass
        else "Its mass is unknown without a recent tap profile."
    )
    if growth is None:
        words.append("Its growth is unknown until recent heights, weeks apart, show it.")
    else:
        words.append(f"It {'grows' if growth >= 0 else 'shrinks'} by {round(abs(growth), 4):.2g} m a day.")
    if (volume := outlook["withdraw_m3"]) or outlook["measure_first"]:
        at = f"{_PEAKS[peak['source']]} (u_l {peak['u_l_m_h']:.3g} m/h)"
        what = volume and f"withdraw about {two_digits(volume)} m3 of settled sludge"
        days, first = outlook["withdraw_in_d"], "Withdraw nothing until a new height gives the volume."
        when = "before running at them" if peak["source"] == "given" else "now"
        if days and volume:
            unless = ", if the next height agrees" * (moment("measurement_due") < moment("withdraw_by"))
            words.append(
                f"{at} the bed alarm would trip in {days:.0f} d: {what} by {date('withdraw_by')}{unless}."
            )
        elif days:
            words.append(f"{at} the bed alarm would trip in {days:.0f} d, on {date('withdraw_by')}. {first}")
        elif volume:
            words.append(f"{at} the bed is past the alarm limit: {what} {when}.")
        else:
            words.append(f"{at} the bed may be past the alarm limit: measure it {when}. {first}")
    if outlook["sludge_loss"]:
        words.append(f"sludge_loss stands: {outlook['sludge_loss']}.")
    if outlook["measurement_due"]:
        when = "now" if moment("measurement_due") <= time else f"on {date('measurement_due')}"
        words.append(f"The next measurement is due {when}.")
    return words


def two_digits(value: float) -> str:
    return format_number(float(f"{value:.2g}"))


def tonnes(mass: float) -> str:
    return f"{two_digits(mass / 1000)} t" if mass >= 1000 else f"{two_digits(mass)} kg"
