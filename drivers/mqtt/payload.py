"""Takes a number and its time from a payload. What could be read in two ways is refused."""

import json
import math
import re
from datetime import datetime, tzinfo
from functools import cached_property
from typing import Any

from drivers.mqtt.paths import BadPayload, Choice, JsonPath, Members, Missing
from drivers.mqtt.settings import Point

_NUMBER = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")
_HEX = re.compile(r"(0[xX])?[0-9a-fA-F]{1,16}")
_HEX_OR_EXPONENT = re.compile(r"(?![1-9]e[1-9])[0-9]+[eE][0-9]+")
"""A program that prints a decimal gives the exponent a sign, or writes it as in 1e3."""
MOST_SAMPLES = 1000
_DATE_AND_TIME = re.compile(r"[0-9]{4}-?[0-9]{2}-?[0-9]{2}[T ][0-9]{2}:?[0-9]{2}")
_UNIX_TIMES = (1e9, 1e10)
"""The years 2001 to 2286. No count fits this span in two of seconds, milli-, micro- and nanoseconds."""


class OtherSender(BadPayload):
    """A message that does not fit the point's `where`."""


class Payload:
    """One message, parsed once for all the points that read it. Its methods raise BadPayload."""

    def __init__(self, data: bytes) -> None:
        self._data = data

    @cached_property
    def _text(self) -> str:
        try:
            # Firmware written in C often sends the string's closing NUL too.
            text = self._data.decode("utf-8-sig").removesuffix("\0").strip()
        except UnicodeDecodeError:
            raise BadPayload("the payload is not UTF-8 text") from None
        if not text:
            raise BadPayload("the payload is empty")
        return text

    @cached_property
    def _document(self) -> Any:
        text = self._text
        try:
            return json.loads(text, object_pairs_hook=Members)
        except (ValueError, RecursionError):
            raise BadPayload(f"the payload {_shown(text)} is not JSON") from None

    def word(self, path: JsonPath | None) -> str:
        """The payload, or what is at `path`, as text in lower case."""
        return _word(path.find(self._document) if path else self._plain("online_path"))

    def _plain(self, key: str) -> str:
        if self._text.startswith(("{", "[")):
            raise BadPayload(f"the payload {_shown(self._text)} is no plain value; set {key} to read JSON")
        return self._text[1:-1] if self._text[0] == self._text[-1] == '"' else self._text

    def _sample(self, point: Point) -> Choice:
        """The newest of the point's samples in this message."""
        for path, wanted in point.where:
            try:
                found = path.find(self._document)
            except Missing as error:
                raise OtherSender(f"{error}, which `where` asks for") from None
            if type(found) not in (str, int) or str(found) != wanted:
                raise OtherSender(f"{path.text} is {_shown(found)}, and `where` asks for {_shown(wanted)}")
        if point.path is None:
            return {}
        samples, time_path = point.path.samples(self._document), point.time_path
        if not samples:
            raise Missing(f"the payload has no {point.path.text}")
        if len(samples) == 1:
            return samples[0]
        twice = f"the payload has {point.path.text} more than once"
        if time_path is None or not any(time_path.steps[: len(steps)] == steps for steps in samples[0]):
            raise BadPayload(f"{twice}; with a time_path into the same items the newest is taken")
        if len(samples) > MOST_SAMPLES:
            raise BadPayload(f"the payload has {point.path.text} more than {MOST_SAMPLES} times")
        times = [self._times(point, sample)[-1] for sample in samples]
        latest = max(times)
        newest, *others = (sample for sample, time in zip(samples, times, strict=True) if time == latest)
        if any(list(other.values())[-1] != list(newest.values())[-1] for other in others):
            raise BadPayload(f"{twice} with the same time")
        return newest

    def _check_status(self, point: Point, sample: Choice) -> None:
        if point.status_path is None:
            return
        try:
            status = point.status_path.find(self._document, sample)
        except Missing as error:
            if point.status_optional:
                return
            raise BadPayload(f"{error}; if it is sent only when it is bad, set status_optional") from None
        # In Python True equals 1, but a status of 1 and a status of true may mean opposite things.
        if not any(status == ok and (type(status) is bool) == (type(ok) is bool) for ok in point.status_good):
            raise BadPayload(
                f"the sender marks the value as bad: {point.status_path.text} is {_shown(status)}"
            )

    def value(self, point: Point) -> float:
        sample = self._sample(point)
        if point.status_optional:  # a bad status often comes in place of the value
            self._check_status(point, sample)
        if point.path:
            number = _meant(point.path.find(self._document, sample), point.path.text, point)
        else:
            number = _meant(self._plain("path"), "the payload", point)
        self._check_status(point, sample)
        if any(_is_sentinel(number, sentinel) for sentinel in point.sentinels):
            raise BadPayload(f"the meter sent {number:g}, its mark for no value")
        if not math.isfinite(scaled := number * point.scale + point.offset):
            raise BadPayload(f"{number:g} is too large to scale")
        return scaled

    def times(self, point: Point) -> list[float]:
        """The Unix times that the payload's own time may mean: two in the hour that repeats in autumn."""
        return self._times(point, self._sample(point)) if point.time_path else []

    def _times(self, point: Point, sample: Choice) -> list[float]:
        if point.time_path is None:
            return []
        given = self._required(point.time_path, sample)
        where = f"{point.time_path.text} is {_shown(given)}"
        if isinstance(given, str) and _DATE_AND_TIME.match(given):
            return _iso_times(given, point.timezone, where)
        try:
            count = _number(given, where)
        except BadPayload:
            raise BadPayload(f"{where}, which is neither ISO 8601 nor Unix time") from None
        for per_second in (1, 1e3, 1e6, 1e9):
            if _UNIX_TIMES[0] <= count / per_second < _UNIX_TIMES[1]:
                return [count / per_second]
        raise BadPayload(f"{where}, which is no plausible Unix time; check that the sender's clock is set")

    def _required(self, path: JsonPath, sample: Choice) -> Any:
        """Like `path.find`, for a part without which the value cannot be trusted, so is never skipped."""
        try:
            return path.find(self._document, sample)
        except BadPayload as error:
            raise BadPayload(str(error)) from None


def _shown(value: Any) -> str:
    if isinstance(value, dict | list):
        return "an object" if isinstance(value, dict) else "a list"
    text = repr(value[:61]) if isinstance(value, str) else json.dumps(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def _word(given: Any) -> str:
    whole = int(given) if isinstance(given, float) and given.is_integer() else given
    return given.strip().casefold() if isinstance(given, str) else _shown(whole)


def _meant(given: Any, where: str, point: Point) -> float:
    """The number that a word, hex digits or a decimal stand for."""
    if point.words:
        if (word := _word(given)) not in point.words:
            raise BadPayload(f"{where} is {_shown(given)}, which is none of `words`")
        return point.words[word]
    text = given.strip() if isinstance(given, str) else ""
    if point.hex:
        if not _HEX.fullmatch(text):
            raise BadPayload(f"{where} is {_shown(given)}, not text of up to 16 hex digits")
        return float(int(text, 16))
    if _HEX_OR_EXPONENT.fullmatch(text):
        raise BadPayload(
            f"{where} is {_shown(given)}, which may be hex or have an exponent; for hex, set hex"
        )
    try:
        return _number(given, where)
    except BadPayload as error:
        if re.search("[0-9]", text) and _HEX.fullmatch(text):
            raise BadPayload(f"{error}; if it is hex, set hex") from None
        if isinstance(given, bool) or text.isalpha():
            raise BadPayload(f"{error}; `words` gives a word a number") from None
        raise


def _number(given: Any, where: str) -> float:
    if type(given) in (int, float) or (isinstance(given, str) and _NUMBER.fullmatch(given.strip())):
        number = float(str(given).strip())
        if math.isfinite(number):
            return number
        raise BadPayload(f"{where} is {_shown(given)}, not a finite number")
    comma = isinstance(given, str) and re.fullmatch(r"[-+0-9., ]+", given) and "," in given
    hint = "; a comma may mark decimals or thousands, so send a decimal point only" if comma else ""
    raise BadPayload(f"{where} is {_shown(given)}, not a number{hint}")


def _is_sentinel(number: float, sentinel: float) -> bool:
    """Senders print a float32 limit such as -3.4028235e38 with any number of digits."""
    return number == sentinel or (abs(sentinel) > 1e30 and math.isclose(number, sentinel, rel_tol=1e-3))


def _iso_times(text: str, zone: tzinfo | None, where: str) -> list[float]:
    try:
        moment = datetime.fromisoformat(text)
        if moment.tzinfo:
            return [moment.timestamp()]
        if zone:
            return sorted({moment.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1)})
    except (ValueError, OverflowError):
        raise BadPayload(f"{where}, which is no valid ISO 8601 time") from None
    raise BadPayload(f"{where}, which has no UTC offset; set timezone for this signal")
