"""Columns that stand beside the values and state their quality or their unit."""

import re
import shlex
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import groupby

from drivers.tables.cells import Kind, Row, cells_of, folded, is_datum, words
from drivers.tables.header import LIKE_A_UNIT, Column, either, need_column
from drivers.tables.notes import quoted
from drivers.tables.options import Options, TableError

UNIT = r"units?|uom|eng_?units?|unit_of_measure(ment)?|einheit|eenheid|unidad(es?)?|unit[éà]"
QUALITY = (
    r"(opc_?|data_?)?quality(_?(code|flag|detail))?|qualit(ät|é|à|eit)|kwaliteit|calidad|qualidade|status(_?code)?"
    r"|validity|(is_?)?(valid|good)|gültig(keit)?|(qc_?|qa_?)?flags?|qc|qual|estado|statut|zustand"
    r"|data_?integrity|(is_?)?(questionable|invalid)|güte|guete|jako[śs][ćc]|sts|(percent|pct)_?good"
)
VALUE = r"_?value|val|var_?value|reading|wert|valor|valeur"
_GOOD = re.compile(r"good.*|ok|gut|bon|buono|bueno|goed|valid|normal|degraded|19[2-9]|2[01]\d|")
_BAD = re.compile(
    r"(bad|uncertain|questionable|invalid|error|fail|fault|stale|comm|i/o|no_?data|schlecht|mauvais).*"
)
_OPC_NOT_GOOD = {str(code) for code in (*range(33), *range(64, 72), *range(80, 92))}
_ERROR = re.compile(r"(is_?)?(err|error|bad)")
_RUNNING = re.compile(
    r"on|off|run\w*|stop\w*|idle|standby|open|closed|true|false|yes|no|ein|aus|marche|arrêt|auto|manual|hand"
    r"|\w*(pump|pomp|bomb|valve|motor|mode|phase|step)\w*"
)
_REMARKS = {"comment", "comments", "note", "notes", "remark", "remarks", "bemerkung", "event"}
_YES_IS_GOOD = re.compile(r"(.*[\W_])?(is_?)?(valid|validity|good|gültig|gültigkeit)")
_YES_IS_BAD = re.compile(r"(.*[\W_])?(is_?)?(questionable|invalid)")
_ZERO = re.compile(r"-?0+([.,]0*)?")
_YES, _NO = ("1", "true", "yes"), ("0", "false", "no")


def _name(column: Column) -> str:
    """Folded, with `feedQuality` as two words."""
    return folded(re.sub(r"(?<=[a-z\d])(?=[A-Z][a-z])", "_", column.name))


def _stem(name: str, pattern: str) -> str | None:
    """A name without the word that says what it holds: `ft1` of `FT1.Quality`. None without that word."""
    match = re.fullmatch(
        rf"(?:(?P<a>.*?)[._:/-]+)??(?:{pattern})(?:[._]?\d\d?)?|(?:{pattern})[._:-]+(?P<b>.+)", name
    )
    return match and (match["a"] or match["b"] or "")


def _owners(
    columns: Sequence[Column], pattern: str, looks_so: Callable[[Column], bool], shared: bool
) -> dict[int, list[Column]]:
    """For each value's index, the columns of this kind that belong to it: by name, or else by place.

    One with no other name belongs to the value before it, or to the next if it stands first. A `shared` one
    belongs to all up to the next of its kind. One that is named after no column goes with the one before it.
    """
    names = {column.index: _name(column) for column in columns}
    stems = {column: _stem(names[column.index], pattern) for column in columns}
    stems |= {column: "" for column in columns if stems[column] is None and looks_so(column)}
    values = [c for c in columns if stems[c] is None and c.kind in (Kind.NUMBER, Kind.BLANK)]
    values = [c for c in values if _stem(names[c.index], f"{QUALITY}|{UNIT}") is None]
    owners: dict[int, list[Column]] = defaultdict(list)
    for column, stem in stems.items():
        if not stem:
            continue
        own = [
            c
            for c in values
            if (name := names[c.index]).startswith(stem) and not name[len(stem) :][:1].isalnum()
        ]
        exact = [c for c in own if stem in (names[c.index], _stem(names[c.index], VALUE))]
        for value in (
            exact
            or own
            or [c for c in values if c.index == column.index - 1 and (shared or looks_so(column))]
        ):
            owners[value.index].append(column)
    loose = {column for column in columns if stems[column] == ""}
    row = sorted([*values, *loose], key=lambda column: column.index)
    runs = [
        list(run) for _, run in groupby(row[::-1] if row and row[0] in loose else row, loose.__contains__)
    ]
    for i, run in enumerate(runs):
        if run[0] in loose and len(runs) > 1:
            near = runs[i - 1] if i else runs[1][::-1]  # the first run is loose only if both ends are
            for value in near if shared else [c for c in near if c.kind is Kind.NUMBER][-1:]:
                owners[value.index] += run
    return owners


def is_unsure(quality: Column, columns: Sequence[Column], head: Sequence[Row]) -> bool:
    """Such as "pump status" in a table without a column "pump", or "alarm" with cells that say "normal"."""
    stem = _stem(_name(quality), f"{QUALITY}|state")
    if stem is None:
        return not any(folded(cell).startswith(("good", "valid")) for cell in cells_of(quality.index, head))
    return bool(stem) and not any(c.index != quality.index and _name(c).startswith(stem) for c in columns)


def check_zeros(value: Column, after: Column, rows: Callable[[], Iterable[Row]]) -> None:
    """Stops if a code in the next column stands beside each zero of `value`, and beside nothing else.

    A logger that writes 0 for a bad reading marks it so, in any language. A pump that is off is no such code.
    """
    name = words(_name(after))
    if after.kind not in (Kind.WORD, Kind.BLANK) or name & _REMARKS or any(map(_RUNNING.fullmatch, name)):
        return
    zeros: dict[str, int] = {}
    others: set[str] = set()
    for line, cells in rows():
        cell, code = cells[value.index].strip(), cells[after.index].strip()
        if _ZERO.fullmatch(cell):
            zeros.setdefault(code, line)
        elif code not in others and is_datum(cell):
            others.add(code)
        if len(zeros) + len(others) > 6 or not others.isdisjoint(zeros):
            return
    codes = [folded(code) for code in (*zeros, *others)]
    if zeros and others and all(re.fullmatch(r"[^\d_]*", c) and not _RUNNING.fullmatch(c) for c in codes):
        code, line = next(iter(zeros.items()))
        good = " ".join(f"--good-quality {shlex.quote(other)}" for other in sorted(others))
        raise TableError(
            f"line {line}, column {quoted(after.header)}: {quoted(code)} stands only where "
            f"{quoted(value.header)} is 0. If it marks a bad reading, pass --quality-column "
            f"{shlex.quote(after.header)} {good}; if the zeros are true, --quality-column none"
        )


def with_beside(
    columns: Sequence[Column], head: Sequence[Row], options: Options, is_unit: Callable[[str], bool]
) -> list[Column]:
    """Ties each of `columns`, which hold no times or tags, to those that state its quality and its unit."""

    def seen(column: Column) -> set[str]:
        return set(cells_of(column.index, head)) - {""} if column.kind is Kind.WORD else set()

    def holds_quality(column: Column) -> bool:
        if column.kind is Kind.NUMBER and not column.unit:
            numbers = set(cells_of(column.index, head)) - {""}
            if _ERROR.fullmatch(_name(column)):
                return numbers <= {"0", "1"} and "0" in numbers
            return numbers - _OPC_NOT_GOOD == {"192"} and not re.fullmatch(VALUE, _name(column))
        codes = set(map(folded, seen(column)))
        known = all(_GOOD.fullmatch(code) or _BAD.fullmatch(code) for code in codes)
        is_remark = words(column.name) & _REMARKS
        is_state = codes and folded(column.name) == "state"
        return bool(is_state or (known and not is_remark and any(map(_GOOD.fullmatch, codes))))

    def holds_units(column: Column) -> bool:
        return {bool(LIKE_A_UNIT.fullmatch(text) and is_unit(text)) for text in seen(column)} == {True}

    given = options.quality_column
    if given and given != "none":
        qualities = {c.index: [need_column(columns, given, "--quality-column")] for c in columns}
    else:
        qualities = {} if given else _owners(columns, QUALITY, holds_quality, shared=True)

    def names_a_plant(unit: Column, value: Column) -> bool:
        """A unit is also a part of a plant, such as R1."""
        texts = seen(unit)
        if not texts or any(is_unit(text) or re.search(r"[/%°]|(m|ft)[23]|^mA$", text) for text in texts):
            return False
        return is_unit(value.unit or "") or all(re.fullmatch(r"\D+\d+", text) for text in texts)

    units = _owners(columns, UNIT, holds_units, shared=False)
    result = []
    for column in columns:
        if own := [other.index for other in qualities.get(column.index, ()) if other != column]:
            column = replace(column, quality=own[0], more_quality=tuple(own[1:]))
        stating = (c for c in units.get(column.index, ()) if not names_a_plant(c, column))
        if unit := next((c for c in stating if c.kind is not Kind.NUMBER), None):
            text = next((cell for cell in cells_of(unit.index, head) if cell.strip("-")), None)
            column = replace(column, unit=either(column.unit, text), unit_column=unit.index, unit_cell=text)
        result.append(column)
    return result


class QualityReader:
    """Judges the codes of one column.

    An `unsure` one may speak of something else, so it only asks. `good` may be meant for another column if
    this is a `further` one, so there the usual codes stay good.
    """

    def __init__(
        self, good: Sequence[str], header: str = "quality", unsure: bool = False, further: bool = False
    ) -> None:
        self._given, self._header, self._unsure = {folded(code) for code in good}, header, unsure
        self._usual = further or not good
        self._verdicts: dict[str, bool] = {}
        self.good: set[str] = set()
        """Cells that have been found good."""
        self._answers: dict[str, bool] = {}
        for names, yes in ((_YES_IS_GOOD, True), (_YES_IS_BAD, False)):
            if names.fullmatch(folded(header)):
                self._answers = dict.fromkeys(_YES, yes) | dict.fromkeys(_NO, not yes)
        self._is_error = bool(_ERROR.fullmatch(folded(header)))
        if self._is_error and not unsure:
            self._answers = dict.fromkeys(_YES, False) | dict.fromkeys(_NO, True)
        if re.fullmatch(r"(percent|pct)_?good", folded(header)):
            self._answers = {"100": True, "100.0": True, "0": False, "0.0": False}
        self._opc = False
        self._doubt: tuple[int, str] | None = None

    def is_good(self, text: str, line: int) -> bool:
        verdict = self._verdicts.get(text)
        if verdict is None:
            code = folded(text)
            verdict = self._answers[code] if code in self._answers else self._judge(code, line, text)
            if len(self._verdicts) < 1000:
                self._verdicts[text] = verdict
                self.good.update([text] * verdict)
        return verdict

    def _judge(self, code: str, line: int, text: str) -> bool:
        if self._unsure:
            if _BAD.fullmatch(code) or (self._is_error and code in _YES):
                raise self._question(line, text)
            self._opc |= code == "192"
            self._doubt = self._doubt or ((line, text) if code in _OPC_NOT_GOOD else None)
            return True
        verdict = code in self._given or (self._usual and bool(_GOOD.fullmatch(code)))
        self._opc |= verdict and code.isdecimal()
        if not (verdict or self._given or _BAD.fullmatch(code)):
            if not (code.isdecimal() and len(code) < 4 and int(code) < 192):
                raise self._unknown(line, text)
            self._doubt = self._doubt or (line, text)
        return verdict

    def finish(self) -> None:
        """0 is bad in OPC DA, where 192 is good, but it is good in OPC UA and many historians."""
        if self._doubt and self._unsure and self._opc:
            raise self._question(*self._doubt)
        if self._doubt and not (self._unsure or self._opc):
            raise self._unknown(*self._doubt)

    def _question(self, line: int, text: str) -> TableError:
        return TableError(
            f"line {line}, column {quoted(self._header)}: {quoted(text)} may speak of the values before "
            f"it. If so, pass --quality-column {shlex.quote(self._header)}; if not, --quality-column none"
        )

    def _unknown(self, line: int, text: str) -> TableError:
        blank = ", and --good-quality '' if a blank is good" * ("" in self._verdicts)
        return TableError(
            f"line {line}, column {quoted(self._header)}: the quality {quoted(text)} may be good or bad; "
            f"name each good code with --good-quality CODE{blank}. If the column does not judge the values, "
            "pass --quality-column none"
        )
