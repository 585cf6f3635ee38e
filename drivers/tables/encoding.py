"""Finds a text file's encoding, and checks the whole file against it."""

import codecs
import re
from pathlib import Path

from drivers.tables.notes import Notes
from drivers.tables.options import MAX_LINE_CHARS, TableError

_BLOCK = 2**18
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [f"cp{n}" for n in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 874, 932, 949, 950)]
_LINE_END = re.compile(r"[\r\n]")


def _marked(start: bytes) -> str | None:
    for mark, name in _MARKS:
        if start.startswith(mark):
            return name
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    start = re.sub(rb"(?<=\n)\x00{8,}", b"", start)  # a power cut leaves these between the lines
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", start)) > len(start) / 20 + 1:
        raise TableError("this is not a text file; save it as CSV or xlsx")
    return None


def _first_undecodable(path: Path, encoding: str, errors: str) -> tuple[int, bytes] | None:
    """The line and the surroundings of the first byte that does not decode. Also bounds the lines."""
    decoder = codecs.getincrementaldecoder(encoding)(errors)
    line, run = 1, 0
    with path.open("rb") as file:
        while True:
            block = file.read(_BLOCK)
            try:
                text = decoder.decode(block, final=not block)
            except UnicodeError as error:
                return line + block.count(b"\n", 0, getattr(error, "start", 0)), block
            if not block:
                return None
            end = _LINE_END.search(text)
            if run + (end.start() if end else len(text)) > MAX_LINE_CHARS:
                raise TableError(f"line {line} is longer than the limit of {MAX_LINE_CHARS:,} characters")
            run = len(text) - max(text.rfind("\n"), text.rfind("\r")) - 1 if end else run + len(text)
            line += text.count("\n") or text.count("\r")


def _likeliest(block: bytes) -> str:
    sample = b"\n".join([line[:2000] for line in block.splitlines() if not line.isascii()][:200])
    as_utf8 = sample.decode("utf-8", "replace")
    if 2 * as_utf8.count("\ufffd") <= sum(not letter.isascii() for letter in as_utf8):
        return "utf-8-sig"
    # Western text has its accents one or two at a time, which is too little for statistics.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=[*_CODE_PAGES, "gb18030"]).best()
    return best.encoding if best else "cp1252"


def find_encoding(path: Path, given: str | None, notes: Notes) -> tuple[str, str]:
    """The codec and its error handler. A code page can change names, but never digits."""
    if given:
        try:
            "".encode(given)
            b"\n\n\n\n".decode(given, "replace")
            encoding = "utf-8-sig" if codecs.lookup(given).name == "utf-8" else given
        except (LookupError, ValueError):
            raise TableError(f"--encoding: {given!r} is unknown; try utf-8, utf-16 or cp1252") from None
        marked = None
    else:
        with path.open("rb") as file:
            marked = _marked(file.read(4096))
        encoding = marked or "utf-8-sig"
    fault = _first_undecodable(path, encoding, "strict")
    if fault is None:
        return encoding, "strict"
    line, block = fault
    if given or marked:
        raise TableError(f"line {line} is not {given or marked} text; name the encoding with --encoding")
    encoding = _likeliest(block)
    _first_undecodable(path, encoding, "replace")
    taken = "with its stray bytes replaced" if encoding == "utf-8-sig" else f"as {encoding}"
    notes.say(f"line {line} is not UTF-8, so the file is read {taken}; if names look wrong, pass --encoding")
    return encoding, "replace"
