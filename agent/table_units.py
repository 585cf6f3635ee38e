"""The unit of a table's column, wherever its header has it and however it is spelled."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from agent import units
from agent.units import Kind
from drivers.tables.header import Column, split_unit
from drivers.tables.notes import quoted
from drivers.tables.options import TableError

_SPELLINGS = (
    (r"(?:[\s_]per[\s_]|_)(?=\w)", "/"),
    (r"[\s.*·]+([a-z]+)\^?-1$", r"/\1"),
    (r"^([NS]?m3)[\s.-]?(h|hr|d|s)$", r"\1/\2"),
    (r"^(?:deg(?:rees?)?|grad)[\s./]*([CF])$", r"deg\1"),
)
_FACTOR = re.compile(r"(?:(1[, ']?0(?:[, ']?0)*)|10\^(\d)|1e(\d))\s+(\S.*)", re.IGNORECASE)
_MULTIPLIER = re.compile(
    r"(?<![^\W_])(?:[x×*/÷]\s?(?:1[,. ]?0+|0[.,]0*1)|10\^-?\d|thousands?|millions?|tausend|tsd|mio)"
    r"(?![^\W_])",
    re.IGNORECASE,
)
"""Some write x10 for numbers that are to be multiplied, and some for numbers that have been."""
_BEFORE_A_UNIT = re.compile(r"(?<![^\W_])(?:1[,. ]?000+|103|1e\d|k|mil|imp|uk)[\W_]+$", re.IGNORECASE)
_TAGS = ("FT2", "FT3")
"""Flow transmitters, and not square or cubic feet."""
_WORDS = ("atm", "bar")
"""Units only at the end of a name: "atm pressure" is no pressure in atm."""
_RATE = re.compile(
    r"(?<![^\W_])(?![ud]/s)[^\W\d_][^\W_]*\.?/(h|hr|hour|std|d|day|min|s|sec|sek|seg|с|ч|сут|мин)(?![^\W_])",
    re.IGNORECASE,
)
_NO_PLANT_UNIT = re.compile(r"(?:(?<!\d)%|(?<![^\W_])(?:mA|Hz|CM[DH]|ls))(?=\W*$)")
"""A meter's raw output, or a short form with several meanings."""
_BRACKETS = re.compile(r"\(([^()]*)\)|\[([^\[\]]*)\]|\{([^{}]*)\}")


def _spelled(text: str, kinds: Sequence[Kind]) -> str | None:
    """As `units` spells it, if it is a plant's unit of one of `kinds`."""
    for pattern, plain in _SPELLINGS:
        text = re.sub(pattern, plain, text, flags=re.IGNORECASE)
    return None if text in _TAGS else units.respell(text, kinds)


def _known(text: str, kinds: Sequence[Kind]) -> str | None:
    unit = None if (spelled := _spelled(text, kinds)) else units.find_unit(text)
    return spelled or (text if unit and unit.kind in kinds else None)


def is_unit(text: str) -> bool:
    return text == "%" or (text not in _TAGS and _known(text, tuple(units.EXAMPLES)) is not None)


def unit_ending(name: str, kinds: Sequence[Kind]) -> tuple[str, str] | None:
    """A name such as `feed_m3_h` or `Flow, m3/h` as its stem and its unit, which is of one of `kinds`."""
    for match in list(re.finditer(r"[\s_,]+(?:in\s+)?|\s+/\s+", name))[-3:] if kinds else ():
        ending = re.sub(r"_per_|_", "/", name[match.end() :])
        if ending != "in" and (unit := _known(ending, kinds)):
            return name[: match.start()], unit
    return None


def units_in(text: str, kinds: Sequence[Kind]) -> Iterator[str]:
    """A unit in brackets must fill them up to a comma. Elsewhere, a letter or two may be part of a name."""
    for match in _BRACKETS.finditer(text):
        pieces = re.split("[,;:=]", match[match.lastindex or 0])
        yield from filter(None, (_spelled(piece.strip(" \"'"), kinds) for piece in pieces))
    text = _BRACKETS.sub(",", text)
    found = list(re.finditer(r"[^\s_,;:.|=]+", text))
    i = 0
    while i < len(found):
        start, word = found[i].start(), found[i][0]
        spans = [(text[start : last.end()], n) for n, last in enumerate(found[i : i + 3], 1)][::-1]
        plain = (
            span for span in spans if (len(span[0]) > 2 or "°" in span[0]) and span[0].lower() not in _WORDS
        )
        unit, taken = next(((unit, n) for span, n in plain if (unit := _spelled(span, kinds))), (None, 1))
        if not unit and "flow" in kinds and "/" in word and _spelled(word.partition("/")[0], ["volume"]):
            unit = word  # a flow in a spelling that is not known
        if unit and not (kinds[0] == "length" and re.search(r"\d\s*$", text[:start])):
            yield unit
            if before := _BEFORE_A_UNIT.search(text[:start]):  # a multiplier, or the end of a name
                yield f"{before[0]}{unit}"
        i += taken


def _factor(text: str) -> tuple[float, str]:
    """Parts a unit such as `1000 m3/d`."""
    match = _FACTOR.fullmatch(text)
    if not match:
        return 1.0, text
    return 10.0 ** (match[1].count("0") if match[1] else int(match[2] or match[3])), match[4]


def _agreed(texts: Sequence[str], kinds: Sequence[Kind]) -> str | None:
    """One spelling if all mean the same. Else all of them, which is no unit and so stops the read."""
    spelled = [_spelled(text, kinds) or text for text in texts]
    meanings = {units.find_unit(text) or text if len(spelled) > 1 else text: text for text in spelled[::-1]}
    return " or ".join(reversed(meanings.values())) or None


def _by_shape(name: str, kinds: Sequence[Kind]) -> list[str]:
    """What looks like a unit, known or not, however it is joined to the name."""
    if (rate := _RATE.search(name)) and (
        len(rate[0]) > 3 or rate[0][-1].islower() or _spelled(rate[0], kinds)
    ):
        return [rate[0]]  # but A/D is a name
    if other := _NO_PLANT_UNIT.search(name):
        return [other[0]]
    last = re.search(r"(?:(?<=[a-z])(?=[A-Z])|(?<=[-<]))([A-Za-z]{3,4})>?$", name)
    return [last[1]] if last and "flow" in kinds and _spelled(last[1], ["flow"]) else []


def written_unit(column: Column, kinds: Sequence[Kind]) -> str | None:
    """The unit that the file gives a column."""
    if not kinds:
        return column.unit
    stated = column.unit.split(" or ") if column.unit else []
    sound = bool(stated) and all(_known(_factor(text)[1], kinds) for text in stated)
    texts = [column.header, *column.aliases]
    if not (sound and any(split_unit(text)[1] for text in texts)):
        found = [unit for text in texts for unit in units_in(text, kinds)]
        if not found:
            found = [
                ending[1]
                for text in (column.name, *column.aliases[-1:] * column.is_main)
                if (ending := unit_ending(text, kinds))
            ][:1]
        if not found and not stated:
            found = _by_shape(column.name, kinds)
        # Last brackets that hold no unit are a remark, if the header has its unit elsewhere.
        is_remark = (
            found
            and not sound
            and column.unit == split_unit(column.header)[1]
            and not _known(column.unit or "", tuple(units.EXAMPLES))
        )
        stated = found if is_remark else stated + found
    text = _agreed(stated, kinds)
    multiplier = _MULTIPLIER.search(" ".join(texts))
    if multiplier and _factor(text or "")[0] == 1 and multiplier[0] not in (text or ""):
        return f"{multiplier[0]} {text or ''}".strip()
    return text


def as_read(column: Column, given: str | None, kinds: Sequence[Kind]) -> Column:
    """The column as its cells are to be read, once its kind and the unit of `--unit` are known."""
    letter = units.find_unit(column.typed) if column.typed in ("K", "M") else None
    if letter and letter.kind not in kinds:  # a multiplier, not kelvin or metres
        column = replace(column, unit=None, typed=None)
    return replace(column, unit=given or column.unit, kelvin="temperature" in kinds)


def unit_flag(column: Column, example: str) -> str:
    name = column.name if column.key or not re.search(r'["$`\\!]', column.name) else column.index + 1
    return f'--unit "{name}={example}"'


def parse_column_unit(column: Column, text: str, *kinds: Kind) -> units.Unit:
    factor, rest = _factor(text)
    if rest in ("%", "mA", "Hz") and not _known(rest, kinds):
        raise TableError(
            f"column {quoted(column.header)} is in {rest}, which gives no {kinds[0]} without a scale; "
            f"convert it to a unit such as {units.EXAMPLES[kinds[0]]}. If it is converted, pass "
            f"{unit_flag(column, 'UNIT')}"
        )
    try:
        unit = units.parse_unit(_spelled(rest, kinds) or rest, *kinds)
    except units.UnitError as error:
        raise TableError(
            f"column {quoted(column.header)}: {error}; state the unit that its numbers are in with "
            f"{unit_flag(column, 'UNIT')}, and thousands as in '1000 {units.EXAMPLES[kinds[0]]}'"
        ) from None
    return replace(unit, factor=unit.factor * factor)
