"""What the sludge's figures and records mean, for an operator. An unknown comes with what would tell it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from agent.core.sludge import FURTHEST
from agent.knowledge.wording.outlook import tonnes, two_digits
from agent.web.sludge import DAY, seconds
from agent.wording import UNKNOWN, clock

Plain = Mapping[str, Any]

SOON = 14
"""Days ahead from which a withdrawal is pointed out."""
_STATUSES = {
    "waiting": "waits for a second measurement",
    "outlier": "left out as a slip",
    "repeat": "a repeat, not counted",
}
_SEEN_BY = {"heights": "the heights", "solids": "the taps' solids", "sensor": "the level sensor alone"}


class Figure(NamedTuple):
    id: str
    label: str
    value: str
    note: str
    due: bool = False


def date(time: str, zone: str) -> str:
    return clock(time, zone, "%d %b %Y").removeprefix("0")


def _in(days: float) -> str:
    return "within a day" if days < 1 else f"in {int(days)} day{'s' * (days >= 2)}"


def _measure_now(state: Plain) -> bool:
    return state["measure_due"] is not None and seconds(state["measure_due"]) <= seconds(state["time"])


def due(state: Plain) -> list[str]:
    """What is to be done now or soon, in a few words each. It takes `live.reactor` too."""
    days, volume = state["withdraw_in_d"] or 0, state["withdraw_m3"]
    if volume and days <= SOON:
        return [f"Withdraw {two_digits(volume)} m³ {_in(days) if days else 'now'}"]
    if state["measure_first"] and days <= SOON:
        return [f"Bed full {_in(days)}: measure it" if days else "Bed may be too high: measure it"]
    return ["Measurement due"] * _measure_now(state)


def figures(now: Plain, records: Plain | None, zone: str) -> list[Figure]:
    """`now` is `sludge.present`, and `records` is `sludge.recorded` if they could be read."""
    found = [
        Figure("settled", "Settled height", *_settled(now, records)),
        Figure("withdraw", "Withdraw sludge", *_withdrawal(now, zone)),
        Figure("measure", "Next measurement", *_measurement(now, records, zone)),
        Figure("mass", "Mass of solids", *_mass(now, records, zone)),
        Figure("growth", "Net growth", *_growth(now)),
        Figure("loss", "Solids loss", *_loss(now, records, zone)),
    ]
    if now["settled_height_m"] is None:
        return [Figure(each.id, each.label, UNKNOWN, "The agent has no present value.") for each in found]
    return found


def _settled(now: Plain, records: Plain | None) -> tuple[str, str]:
    if now["settled_height_m"] is None:
        return UNKNOWN, ""
    low, high = now["settled_height_low_m"], now["settled_height_high_m"]
    note = f"The bed at rest. 90% band {low:.2f} to {high:.2f} m."
    if now["measured_at"] is None and now["doubtful"]:
        note += " It goes without the records, which are not in use just now."
    elif now["measured_at"] is None and not (records and records["sensor"]):
        note += f" It rests on the config's {now['configured_height_m']:g} m, and on no measured height."
    return f"{now['settled_height_m']:.2f} m", note


def _withdrawal(now: Plain, zone: str) -> tuple[str, str, bool]:
    days, volume, limit = now["withdraw_in_d"], now["withdraw_m3"], now["withdraw_at_m"]
    if limit is None:
        return UNKNOWN, "It depends on the daily peak flow, and the agent has seen no good flow yet.", False
    trips = f"the usual daily peak flow trips the bed alarm from a settled height of {limit:.2f} m"
    when, soon = f" by {date(now['withdraw_by'], zone)}" if days else "", (days or 0) <= SOON
    if volume:
        much = f"about {two_digits(volume)} m³ of settled sludge"
        return _in(days) if days else "now", f"Take out {much}{when}: {trips}.", soon
    if now["measure_first"]:
        note = f"{trips.capitalize()}. Withdraw nothing until a new height gives the volume."
        return _in(days) if days else "measure first", note, soon
    if now["growth_m_d"] is None:
        return UNKNOWN, f"The date needs the growth. So far, {trips}.", False
    why = (
        "is not growing"
        if now["growth_m_d"] <= 0
        else f"needs over {FURTHEST / DAY / 365:g} years to get there"
    )
    return "not in sight", f"{trips.capitalize()}, and the bed {why}.", False


def _measurement(now: Plain, records: Plain | None, zone: str) -> tuple[str, str, bool]:
    last = f"The last that counts was on {date(now['measured_at'], zone)}." if now["measured_at"] else ""
    if records and any(each["status"] == "waiting" for each in records["measurements"]):
        return "now", f"A low height counts only once a second agrees. Measure again. {last}", True
    if now["measure_due"] is None and now["doubtful"]:
        return UNKNOWN, "It depends on the records, which are not in use just now.", False
    if now["measure_due"] is None:
        return "now", "No measured height counts yet. Record a bed height or a tap profile.", True
    when, days = date(now["measure_due"], zone), (seconds(now["measure_due"]) - seconds(now["time"])) / DAY
    if _measure_now(now):
        return "now", f"Due since {when}. {last}", True
    return _in(days), f"Due on {when}. {last}", False


def _mass(now: Plain, records: Plain | None, zone: str) -> tuple[str, str]:
    if now["sludge_mass_kg"] is None:
        return UNKNOWN, "Record a tap profile with taps in the bed: their solids give the mass."
    profiles = records["profiles"] if records else []
    last = f", last sampled on {date(profiles[0]['time'], zone)}" if profiles else ""
    return tonnes(now["sludge_mass_kg"]), f"From the settled height and the solids at the taps{last}."


def _growth(now: Plain) -> tuple[str, str]:
    if (growth := now["growth_m_d"]) is None:
        return UNKNOWN, "It needs recent heights, some weeks apart. Measure whenever one is due."
    note = f"The settled bed {'gains' if growth >= 0 else 'loses'} {abs(30 * growth):.2f} m a month"
    return f"{1000 * growth:+z.1f} mm a day", f"{note}, apart from what you withdraw or add."


def _loss(now: Plain, records: Plain | None, zone: str) -> tuple[str, str]:
    samples, loss = records["effluent"] if records else [], now["solids_loss_kg_d"]
    last = f" Last sample: {_sample(samples[-1])} on {date(samples[-1]['time'], zone)}." if samples else ""
    if loss is None:
        needs = "It needs the feed flow, and a probe or a sample of the effluent from the last day."
        return UNKNOWN, needs + (last or " Record an Imhoff cone reading.")
    if not loss:
        return "none", f"The effluent holds no more solids than usual.{last}"
    return f"{tonnes(loss)} a day", f"That much more than usual leaves with the effluent.{last}"


def _sample(sample: Plain) -> str:
    cone = sample.get("cone_ml_l")
    return f"{sample['effluent_solids_mg_l']:g} mg/L" if cone is None else f"{cone:g} mL/L"


class Told(NamedTuple):
    """One record in words."""

    what: str
    detail: str
    flag: str = ""
    """Why it stands out."""

    def __str__(self) -> str:
        return f"{self.what}: {self.detail}" + (f" ({self.flag})" if self.flag else "")


def tell(kind: str, record: Plain, zone: str) -> Told:
    """`kind` names the list that the record is from."""
    if kind == "measurements":
        bound = f"{record['bound'].replace('_', ' ')} " if record["bound"] else ""
        detail = (
            f"{bound}{record['bed_height_m']:.2f} m at {record['u_l_m_h']:.3g} m/h, "
            f"or {bound}{record['settled_height_m']:.2f} m settled"
        )
        return Told(
            "Tap profile" if record["taps"] else "Height", detail, _STATUSES.get(record["status"], "")
        )
    if kind == "changes":
        return Told("Withdrawn" if record["volume_m3"] < 0 else "Added", f"{abs(record['volume_m3']):.4g} m³")
    if kind == "losses":
        mass = f" ({tonnes(record['mass_kg'])})" if record["mass_kg"] else ""
        detail = f"{record['share']:.0%} of the sludge{mass} since {date(record['start'], zone)}"
        return Told("Loss", detail, f"seen by {_SEEN_BY[record['by']]}")
    about = f", about {two_digits(record['effluent_solids_mg_l'])} mg/L" if "cone_ml_l" in record else ""
    return Told("Effluent", f"{_sample(record)}{about}; usual {two_digits(record['usual_solids_mg_l'])} mg/L")


def profile(taps: Plain, records: Plain) -> str:
    same = (each for each in records["measurements"] if each["time"] == taps["time"] and each["taps"])
    flag = next((f" ({_STATUSES[each['status']]})" for each in same if each["status"] in _STATUSES), "")
    bound = f"{taps['bound'].replace('_', ' ')} " if taps["bound"] else ""
    mass = f", {'at least ' * bool(bound)}{tonnes(taps['mass_kg'])}" if taps["mass_kg"] else ""
    return f"bed {bound}{taps['bed_height_m']:.2f} m at {taps['u_l_m_h']:.3g} m/h{mass}{flag}"


def listed(records: Plain) -> list[tuple[str, Plain]]:
    """The records of every kind with their kinds, newest first."""
    found = [
        (kind, each) for kind in ("measurements", "changes", "effluent", "losses") for each in records[kind]
    ]
    found.sort(key=lambda pair: seconds(pair[1]["time"]))
    return found[::-1]
