"""One series, written in random combinations of forms, is read right or stops with advice that reads it."""

import random
import re
import shlex
from collections import Counter
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

from agent.errors import UsageError
from agent.tables import Want, read_series
from drivers.tables.options import Options
from tests.support import tables

CASES = 300
ZONE = "Asia/Tokyo"
"""The config's, nine hours ahead of UTC all year."""
UNITS = {
    "m3/h": 1, "M3/H": 1, "m³/hr": 1, "L/s": 3.6, "l/s": 3.6, "L/S": 3.6, "m3/d": 1 / 24, "l/min": 0.06,
    "GPM": 0.22712470704, "Gpm": 0.22712470704,
}  # fmt: skip
CLOCKS = {
    "plain": lambda t, end: f"{t:%H:%M}",
    "seconds": lambda t, end: f"{t.hour}:{t:%M:%S}",
    "am/pm": lambda t, end: f"{t:%I:%M:%S %p}",
    "spanish": lambda t, end: f"{t:%I:%M:%S} {'ap'[t.hour > 11]}.\u00a0m.",
    "korean": lambda t, end: f"{('오전', '오후')[t.hour > 11]} {t:%I:%M}",
    "french": lambda t, end: f"{t.hour}h{t:%M}",
    "german": lambda t, end: f"{t:%H:%M} Uhr",
    "interval": lambda t, end: f"{t:%H:%M} - {end:%H:%M}",
    "tight interval": lambda t, end: f"{t:%H:%M}-{end:%H:%M}",
    "unknown": lambda t, end: f"{t:%H} hours {t:%M}",
}
QUALITIES = [("Good", "Bad"), ("192", "0"), ("OK", "Comm Fail"), ("0", "4"), ("A", "E")]


class Case:
    """A file, the series that it holds, and what its owner would answer to each option that is advised."""

    def __init__(self, seed):
        self.random = rng = random.Random(seed)
        self.forms, self.answers, self.above, self.name = [], {}, [], "FT1"
        self.step = timedelta(minutes=rng.choice([10, 30, 60]))
        start = datetime(2025, rng.randint(1, 12), rng.randint(1, 28), rng.randint(0, 23), tzinfo=UTC)
        self.times = [start + i * self.step for i in range(rng.choice([5, 9, 30]))]
        self.numbers = [rng.randrange(100, 9000, 10) + rng.choice([0, 0.5]) for _ in self.times]
        self.known = [True] * len(self.times)
        self.file = self.pick("csv", "csv", "csv", "csv", "csv", "gz", "zip", "xlsx")
        self.delimiter = rng.choice(",;\t")
        self.comma = self.delimiter == ";"
        self.answers["decimal"] = "comma" if self.comma else "point"
        self.layout = self.pick("wide", "wide", "pairs", "sparse", "long", "long", "long")
        time_names, self.time_cells = self.time_form()
        self.rows = self.lay_out(time_names, *self.value_form())

    def pick(self, *forms):
        self.forms.append(self.random.choice(forms))
        return self.forms[-1]

    def time_form(self):
        """The names of the time columns, and what writes a time into them."""
        form = self.pick("iso", "epoch", "elapsed", "day of year", *["one cell", "two cells"] * 3)
        if form == "iso":
            return ["time"], lambda t: [t.isoformat()]
        if form == "epoch":
            return ["time"], lambda t: [f"{t.timestamp() * 1000:.0f}"]
        if form == "elapsed" and self.layout != "pairs":
            name, seconds = self.random.choice([("t (s)", 1), ("Elapsed time (min)", 60), ("t", 1)])
            start = self.times[0] - timedelta(hours=self.random.choice([0, 8]))
            self.answers |= {"start": start.isoformat(), "elapsed": {name: "s"} if name == "t" else {}}
            if name == "t" and start != self.times[0]:  # with no unit, 28800 is a spreadsheet's date
                name = "t_s"
                self.answers["elapsed"] = {}
            return [name], lambda t: [f"{(t - start).total_seconds() / seconds:.0f}"]
        zone, hours = self.pick(
            ("", 9), ("", 9), (" (UTC)", 0), (", GMT-05:00", -5), (" [UTC+5:30]", 5.5), (" (IST)", 5.5)
        )
        self.answers["timezone"] = "+05:30"
        shift = timedelta(hours=hours)
        if form == "day of year" and self.layout != "pairs":
            self.answers |= {"time_columns": ("1", "2", "3"), "time_format": "%Y %j %H%M"}
            return ["Yr", "DOY", f"HHMM{zone}"], lambda t: [
                str(int(part)) for part in f"{t + shift:%Y %j %H%M}".split()
            ]
        pattern, self.answers["date_order"] = self.pick(
            ("%Y-%m-%d", "ymd"), ("%d.%m.%Y", "dmy"), ("%m/%d/%Y", "mdy")
        )
        clock = CLOCKS[self.pick(*CLOCKS)]
        names = (
            [f"Timestamp{zone}"]
            if form == "one cell"
            else self.pick(["Date", f"Time{zone}"], [f"Fecha{zone}", "Periodo"])
        )
        self.answers["time_format"] = f"{pattern} %H hours %M" if "unknown" in self.forms else "interval"
        self.answers["time_columns"] = tuple(str(i + 1) for i in range(len(names)))

        def cells(t):
            parts = [f"{t + shift:{pattern}}", clock(t + shift, t + shift + self.step)]
            return [" ".join(parts)] if len(names) == 1 else parts

        return names, cells

    def value_form(self):
        """The names of the value's columns, and the cells of each row."""
        unit = self.random.choice(list(UNITS))
        self.factor, self.answers["unit"] = UNITS[unit], unit
        name = "FT1" if self.layout != "long" else self.pick("Value", "Flow")
        place = self.pick(
            "{} ({})", "{} [{}]", "{} {}", "{}, {} (S/N: 111)", "{} ({}) avg", "{} (1000 {})",
            "{} x1000 ({})", "cell", "column", "none",
        )  # fmt: skip
        if "1000" in place:
            self.factor, self.answers["unit"] = 1000 * self.factor, f"1000 {unit}"
        names = [place.format(name, unit) if "{" in place else name]
        self.name = names[0] if self.layout != "long" else "FT1"
        short = place != "cell" and self.pick("digits", "digits", "thousands") == "thousands"
        cells = []
        for number in self.numbers:
            text = f"{number / 1000:.4f} K" if short and number >= 1000 else f"{number:g}"
            text = text.replace(".", ",") if self.comma else text
            cells.append([f"{text} {unit}" if place == "cell" else text])
        if place == "column":
            names.append(self.pick("Units", "Einheit", "EU" if "/" in unit else "uom"))
            cells = [[*row, unit] for row in cells]
        if quality := self.pick(None, None, "Status", "Quality", "Validity", f"{name}.Quality", "Flag"):
            good, bad = ("1", "0") if quality == "Validity" else self.random.choice(QUALITIES)
            self.answers["good_quality"] = (good,)
            self.known[self.random.randrange(1, len(self.times))] = False
            names.append(quality)
            cells = [[*row, good if known else bad] for row, known in zip(cells, self.known, strict=True)]
        return names, cells

    def lay_out(self, time_names, names, cells):
        own = [[*self.time_cells(t), *row] for t, row in zip(self.times, cells, strict=True)]
        later = timedelta(minutes=0 if self.layout == "long" and self.pick("same times", "") else 2)
        others = [self.time_cells(t + later) for t in self.times]
        if self.layout == "wide":
            header, rows = [*time_names, *names, "gas"], [[*row, "7"] for row in own]
        elif self.layout == "pairs":
            header = [*time_names, "gas", *self.pick(time_names, [""] * len(time_names)), *names]
            rows = [[*other, "7", *row] for other, row in zip(others, own, strict=True)]
        elif self.layout == "sparse":
            header, blanks = [*time_names, *names, "gas"], [""] * len(names)
            rows = [
                r
                for row, other in zip(own, others, strict=True)
                for r in ([*row, ""], [*other, *blanks, "7"])
            ]
        else:
            header = [*time_names, *names, self.pick("Tag", "Sensor", "Messstelle", "device")]
            self.answers["tag_column"] = header[-1]
            first = [[*row, "FT1"] for row in own]
            second = [[*other, "3", *cells[0][1:], "FT2"] for other in others]
            mixed = [row for pair in zip(first, second, strict=True) for row in pair]
            rows = mixed if self.pick("tag by tag", "by time") == "by time" else second + first
        if self.pick("oldest first", "oldest first", "newest first") == "newest first":
            rows.reverse()
        return [*self.pick([], [["Flows of the inlet"], []]), header, *rows]

    def write(self, path):
        write = getattr(tables, f"as_{self.file}")
        path.write_bytes(write(self.rows) if self.file == "xlsx" else write(self.rows, self.delimiter))

    def follow(self, message, options):
        """The options with the owner's answers to all that the message advises and he can answer."""
        advised = {flag.replace("-", "_") for flag in re.findall(r"--([a-z-]+)", message)}
        advised |= {"time_columns"} if "time_column" in advised else set()
        if "start" in advised and "start" in self.answers:
            return replace(
                options, start=self.answers["start"], units={**options.units, **self.answers["elapsed"]}
            )
        changes = {name: self.answers[name] for name in advised & self.answers.keys() - {"unit"}}
        if "--time-column each" in message:
            changes["time_columns"] = ("each",)
        if column := re.search(r'--unit ("[^"]+")', message):
            changes["units"] = {
                **options.units,
                shlex.split(column[1])[0].rpartition("=")[0]: self.answers["unit"],
            }
        if "skip_bad_rows" in advised:
            changes["skip_bad_rows"] = True
        if "backsteps" in advised and not changes:
            changes["backsteps"] = "sort"
        if "repeats" in advised and not changes:
            changes["repeats"] = "last"
        return replace(options, **changes)


def outcome(seed, path):
    case, options, stops = Case(seed), Options(), 0
    case.write(path)
    while True:
        try:
            found = read_series(path, case.name, Want("flow"), options, timezone=ZONE)
            break
        except UsageError as error:
            stops, before, options = stops + 1, options, case.follow(str(error), options)
            if options == before:
                return f"dead end: seed {seed}, {case.forms}: {error}"
    times = [round(time.timestamp() * 1000) for time in case.times]
    flows = [
        n * case.factor / 3600 if known else None for n, known in zip(case.numbers, case.known, strict=True)
    ]
    if [p.time for p in found.points] != times or [p.value for p in found.points] != pytest.approx(flows):
        return f"wrong: seed {seed}, {case.forms}, {options}"
    return "right after advice" if stops else "right"


def test_every_combination_of_forms_is_read_right_or_stops_with_advice_that_reads_it(tmp_path):
    outcomes = Counter(outcome(seed, tmp_path / "table") for seed in range(CASES))
    assert [text for text in outcomes if not text.startswith("right")] == []
    assert outcomes["right"] > CASES / 4  # a reader that always asked would pass the first line
