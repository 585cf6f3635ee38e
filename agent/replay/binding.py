"""Ties each signal to a column of the file, in the unit that the config expects."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from agent import tables, units
from agent.config.base import did_you_mean
from agent.config.root import Config
from agent.config.signal import FLOW_ROLES, Signal, normal_factor
from agent.errors import UsageError
from drivers.tables.cells import folded
from drivers.tables.header import Column, SeveralSeries, listing
from drivers.tables.notes import quoted
from drivers.tables.options import TableError
from drivers.tables.repeats import where_is
from drivers.tables.series import need_times
from drivers.tables.table import Table

Key = tuple[str, str]

_WITHOUT = {
    "temperature": "liquid.temperature stands in for it",
    "pressure": "the configured headspace pressure stands in for it",
    "biogas": "without its gas the bed is too low, and alarms may be missed",
    "feed": "without its flow the bed is too low, and alarms may be missed",
    "recycle": "without its flow the bed is too low, and alarms may be missed",
    "bypass": "without its flow the bed is too high",
}


@dataclass(frozen=True)
class Binding:
    """The signal's reading is `cell * factor + offset`."""

    key: Key
    column: Column
    factor: float = 1.0
    offset: float = 0.0
    is_rate: bool = False
    """The meter is a totaliser, but the file has its flow."""


def _keys_named(config: Config, flag: str, name: str) -> list[Key]:
    """`feed` names that signal in every reactor, and `R1.feed` in one."""
    keys = [key for key, _ in config.signals()]
    found = [key for key in keys if folded(name) in (folded(key[1]), folded(".".join(key)))]
    if not found:
        names = list(dict.fromkeys(key[1] for key in keys))
        hint = did_you_mean(name, names) or f"; there are {', '.join(names) or 'none'}"
        raise UsageError(f"{flag}: there is no signal {name!r}{hint}")
    return found


def _kinds(signal: Signal) -> tuple[units.Kind, ...]:
    unit = signal.meter_unit or (units.find_unit(signal.unit_text) if signal.unit_text != "pH" else None)
    return ("flow", "volume") if signal.role in FLOW_ROLES else (unit.kind,) if unit else ()


def _column(channels: Sequence[Column], reactor: str, name: str, signal: Signal) -> Column | None:
    full = f"{name} ({signal.shown_unit or '-'})"
    for wanted in (f"{reactor}.{full}", *(f"{reactor}{sign}{name}" for sign in "._-/"), name):
        if column := tables.find(channels, wanted, _kinds(signal)):
            return column
    return None


def _convert(table: Table, key: Key, signal: Signal, column: Column, config: Config) -> Binding:
    kinds, label = _kinds(signal), f"column {quoted(column.header)}"
    column, text = tables.with_unit(table, table.channels, column, kinds)
    if text is None and signal.unit_text:
        table.notes.say(f"{label} states no unit, and is taken as {signal.unit_text}, that of {key[1]}")
    if text is None or text == signal.unit_text or not signal.unit_text:
        return Binding(key, column)
    flag = tables.unit_flag(column, signal.unit_text)
    conflict = f"{label} is in {text}, and signal {key[1]} in {signal.unit_text}"
    if not kinds:
        raise TableError(f"{conflict}; if they are the same, pass {flag}")
    given = tables.parse_column_unit(column, text, *kinds)
    is_rate = signal.is_totaliser and given.kind == "flow"
    own = units.parse_unit(signal.shown_unit if is_rate else signal.unit_text, *kinds)
    if given.kind != own.kind:
        raise TableError(
            f"{conflict}. If each row is the amount of a day or an hour, say so, as in "
            f"{tables.unit_flag(column, text + '/d')}; if it is a running total, make {text} the "
            "signal's unit"
        )
    if (given.basis == "actual") != (own.basis == "actual"):
        raise TableError(
            f"{conflict}, and only one of them is at reference conditions. If the numbers are in "
            f"{signal.unit_text}, pass {flag}; otherwise change the signal's unit"
        )
    factor = given.factor / own.factor
    if given.basis != own.basis:
        factor *= normal_factor(given) / (signal.normal_factor() or 1.0)
    zeros = [unit.offset for unit in (given, own)]
    if signal.role == "pressure":  # gauge pressure counts from the site's air pressure
        zeros = [zero and config.reactors[key[0]].gas.ambient_pressure for zero in zeros]
    if given != own:
        table.notes.say(
            f"{label} is converted from {text} to {signal.shown_unit if is_rate else signal.unit_text}"
        )
    return Binding(key, column, factor, (zeros[0] - zeros[1]) / own.factor, is_rate)


def bind(
    config: Config, table: Table, mapping: Mapping[str, str], without: Sequence[str], reactor: str | None
) -> tuple[Config, list[Binding]]:
    """The config cut down to what is replayed, and the columns of its signals."""
    need_times(table)
    mapped: dict[Key, str] = {}
    for name in sorted(mapping, key=len):  # R1.feed is longer than feed, and wins
        mapped |= dict.fromkeys(_keys_named(config, "--map", name), mapping[name])
    left_out = {key for name in without for key in _keys_named(config, "--without", name)}
    names = [config.choose_reactor(reactor)] if reactor else list(config.reactors)
    bindings, reactors, absent = [], {}, []
    for name in names:
        others = {folded(other) for other in config.reactors if other != name}
        foreign = {f"reactor={other}" for other in others}
        channels = [c for c in table.channels if foreign.isdisjoint(c.labels)]
        kept = {}
        for signal_name, signal in config.reactors[name].signals.items():
            key, label = (name, signal_name), f"{name}.{signal_name}"
            try:
                column = (
                    None if key in left_out else _column(channels, name, mapped.get(key, signal_name), signal)
                )
            except SeveralSeries as several:
                raise TableError(several.advising(f"--map {label}=")) from None
            if key in mapped and key not in left_out and column is None:
                hint = did_you_mean(mapped[key], [c.name for c in channels])
                hint = hint or f"; there are {listing(channels)}"
                raise TableError(
                    f"--map: there is no column {quoted(mapped[key])}{hint}{where_is(table, mapped[key])}"
                )
            if signal.value is not None and key not in mapped and key not in left_out:
                kept[signal_name] = signal
                if column:
                    table.notes.say(
                        f"{label} keeps its constant value; --map would give it the file's column"
                    )
            elif column:
                kept[signal_name] = signal
                bindings.append(_convert(table, key, signal, column, config))
            elif signal.role in FLOW_ROLES and key not in left_out:
                absent.append(label if len(config.reactors) > 1 else signal_name)
            else:
                effect = _WITHOUT.get(signal.role, "its alarms are not replayed")
                if any(other.depends_on == signal_name for other in config.reactors[name].signals.values()):
                    effect = "what depends on it counts as it is, even while a PLC stands"
                table.notes.say(f"{label} has no column and is left out: {effect}")
        if not absent and not any(signal.role == "feed" for signal in kept.values()):
            raise UsageError(
                f'reactors.{name}.signals: a replay needs a signal with role = "feed" and a unit'
                + ("; --reactor picks one reactor" if len(names) > 1 else "")
            )
        reactors[name] = config.reactors[name].model_copy(update={"signals": kept})
    if absent:
        raise TableError(
            f"there is no column for {', '.join(absent)}. Name one, as in --map {absent[0]}=COLUMN, or leave "
            f"a signal out with --without{', or pick one --reactor' * (len(names) > 1)}. "
            f"There are {listing(table.channels)}"
            + "".join(f". Note: {note}" for note in table.notes.lines() if "--encoding" in note)
        )
    if not bindings:
        raise UsageError("every signal has a constant value, so the file is not used; see --map")
    _note_shared(table, bindings, config)
    return config.model_copy(update={"reactors": reactors}), bindings


def _note_shared(table: Table, bindings: Sequence[Binding], config: Config) -> None:
    """A flow that counts in full for several signals may be a mistake."""
    users: dict[Column, list[str]] = {}
    for binding in bindings:
        if config.reactors[binding.key[0]].signals[binding.key[1]].share == 1:
            users.setdefault(binding.column, []).append(".".join(binding.key))
    for column, names in users.items():
        if len(names) > 1:
            table.notes.say(f"column {quoted(column.header)} serves each of {', '.join(names)} in full")
