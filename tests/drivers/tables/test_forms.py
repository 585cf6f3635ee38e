"""Encodings, separators, numbers, headers and footers."""

import pytest

from drivers.tables.options import TableError

A, B = "2024-01-13 00:00:00", "2024-01-13 00:01:00"
PLAIN = f"time,flow\n{A},1234.5\n{B},7\n"

SAME = {
    "plain": PLAIN,
    "bom": b"\xef\xbb\xbf" + PLAIN.encode(),
    "utf-16": PLAIN.encode("utf-16"),
    "utf-16-be without a mark": PLAIN.encode("utf-16-be"),
    "utf-32": PLAIN.encode("utf-32"),
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "no last line end": PLAIN.rstrip(),
    "dos end of file": PLAIN + "\x1a",
    "tabs": PLAIN.replace(",", "\t"),
    "pipes": PLAIN.replace(",", "|"),
    "spaces after commas": PLAIN.replace(",", ", "),
    "trailing separators": PLAIN.replace("\n", ",\n"),
    "all quoted": f'"time","flow"\n"{A}","1234.5"\n"{B}","7"\n',
    "decimal comma": f"time;flow\n{A};1234,5\n{B};7\n",
    "quoted decimal comma": f'time,flow\n{A},"1234,5"\n{B},7\n',
    "thousands comma": f'time,flow\n{A},"1,234.5"\n{B},7\n',
    "thousands point": f"time;flow\n{A};1.234,5\n{B};7\n",
    "thousands space": f"time;flow\n{A};1\u202f234,5\n{B};7\n",
    "thousands apostrophe": f"time;flow\n{A};1'234.5\n{B};7\n",
    "exponent": f"time;flow\n{A};1,2345E+03\n{B};7\n",
    "sep line": "sep=;\n" + PLAIN.replace(",", ";"),
    "title": "Flows of January\n\n" + PLAIN,
    "details": "Site,North\nExported,2024-02-01 09:00\nInterval,60\n\n" + PLAIN,
    "group row": f",Reactor 1,\ntime,flow,gas\n{A},1234.5,1\n{B},7,2\n",
    "description row": f"time,flow\nTimestamp,Feed of reactor one\n{A},1234.5\n{B},7\n",
    "commented header": "# logger 7\n# " + PLAIN,
    "empty rows": f"\ntime,flow\n\n{A},1234.5\n  \n,\n{B},7\n,\n\n",
    "footer": PLAIN + "\nTotal,1241.5\nStd dev,868\nEnd of report\n",
    "repeated header": f"time,flow\n{A},1234.5\ntime,flow\n{B},7\n",
    "joined files": f"time,flow\n,m3/h\n{A},1234.5\n\ufefftime,flow\n,m3/h\n{B},7\n",
    "letter case": PLAIN.replace("time,flow", " TIME , Flow "),
    "time last": f"flow,time\n1234.5,{A}\n7,{B}\n",
    "unnamed time": PLAIN.replace("time", ""),
    "line break in a note": f'time,flow,note\n{A},1234.5,"pump\nserviced"\n{B},7,\n',
    "long": f"time,tag,value\n{A},flow,1234.5\n{A},gas,3\n{B},gas,4\n{B},FLOW,7\n",
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_one_table_in_many_forms(read, content):
    found = read(content)
    assert (found.times, found.values) == ([A, B], [1234.5, 7])


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.replace("flow", "flow (m3/h)"),
        PLAIN.replace("flow", "flow [m³/h]").encode("cp1252"),
        PLAIN.replace("flow", "flow（m3/h）"),
        PLAIN.replace("flow", "flow\n,m3/h"),
        PLAIN.replace("flow", "flow\ndd/mm/yyyy,[m3/h]"),
        PLAIN.replace("flow", "flow\nTS,m3/h\n,Avg"),
        f"time,flow\n{A},1234.5 m3/h\n{B},7 m3/h\n",
    ],
)
def test_a_unit_is_found_wherever_it_stands(read, content):
    found = read(content)
    assert (found.unit, found.values) == ("m3/h", [1234.5, 7])


def test_units_that_disagree_are_not_resolved(read):
    assert read(PLAIN.replace("flow", "flow (L/s)\n,m3/h")).unit == "L/s or m3/h"
    with pytest.raises(TableError, match=r"line 3.*'7 L/s' is not in the column's unit"):
        read(f"time,flow\n{A},1234.5 m3/h\n{B},7 L/s\n")


@pytest.mark.parametrize(("name", "page"), [("Débit", "cp1252"), ("Расход сточной воды", "cp1251")])
def test_a_code_page_is_reported(read, name, page):
    found = read(PLAIN.replace("flow", name).encode(page), name)
    assert found.values == [1234.5, 7]
    assert f"as {page}" in found.notes


def test_a_named_encoding_wins_and_is_checked(read):
    content = PLAIN.replace("flow", "Průtok").encode("cp1250")
    assert read(content, "průtok", encoding="cp1250").values == [1234.5, 7]
    with pytest.raises(TableError, match="line 1 is not utf-8"):
        read(content, encoding="utf-8")


def test_without_a_header_columns_go_by_number(read):
    content = f"1,{A},Bad\n2,{B},7\n"
    assert read(content, "3").values == [None, 7]
    assert read(content, column_names=("n", "time", "flow")).lines == [1, 2]


def test_a_first_row_with_words_is_still_data(read):
    found = read(f"time,flow\n{A},Calc Failed\n{B},7\n2024-01-13 00:02,8\n")
    assert found.values == [None, 7, 8]


def test_missing_values_are_counted_by_their_text(read):
    cells = ["Bad", "#N/A", "I/O Timeout", "", "NaN", "inf", "1e999", "about 5", "1_0", "10³", "Bad", "0"]
    found = read("time,flow\n" + "".join(f"2024-01-13 00:{i:02},{cell}\n" for i, cell in enumerate(cells)))
    assert found.values == [None] * 11 + [0]
    assert found.missing == {"Bad": 2, "blank": 1} | dict.fromkeys(cells[1:3] + cells[4:10], 1)


def test_a_column_whose_figures_are_all_unreadable_stops_the_read(read):
    with pytest.raises(TableError, match=r"line 3, column 'flow': '~61' is no number, and neither"):
        read(f"time,flow\n{A},Bad\n{B},~61\n")
    assert read(f"time,flow\n{A},Bad\n{B},#DIV/0!\n").values == [None, None]


def test_a_multiplier_may_stand_before_the_unit(read):
    assert read(f"time,flow\n{A},850 m3/h\n{B},5.20 K m3/h\n").values == [850, 5200]


@pytest.mark.parametrize("cell", ["-1.5", "−1.5", "(1.5)", "1.5-", "-１.５"])
def test_negative_numbers(read, cell):
    assert read(f"time,flow\n{A},{cell}\n").values == [-1.5]


def test_a_mark_before_three_digits_needs_a_witness(read):
    content = f"time;flow;gas\n{A};1.234;1\n{B};7;2\n"
    with pytest.raises(TableError, match=r"line 2.*'1\.234'.*--decimal point or --decimal comma"):
        read(content)
    assert read(content, decimal="point").values == [1.234, 7]
    assert read(content, decimal="comma").values == [1234, 7]
    assert read(content.replace(";2\n", ";2,5\n")).values == [1234, 7]
    assert read(content.replace(";", ",")).values == [1.234, 7]
    with pytest.raises(TableError, match="--decimal"):
        read(f'time,flow\n{A},"1,234"\n')


def test_the_witness_may_be_far_down_the_column(read):
    rows = [f"{1_700_000_000 + i};1.234\n" for i in range(15_000)]
    assert read("".join(["time;flow\n", *rows, "1700020000;999,5\n"])).values[::15_000] == [1234, 999.5]


def test_skipped_rows_are_accounted_for(read):
    notes = read(f"Report\ntime,flow\n{A},1\n\npump changed\n{B},7\nTotal,8\n,4\n").notes
    for expected in (
        "rows above the table, skipped: 1",
        "empty rows, skipped: 1 (line 4)",
        "rows of text, skipped: 1 (line 5, 'pump changed')",
        "totals and comments, skipped: 1 (line 7, 'Total 8')",
        "below the table, skipped: 1 (line 8",
    ):
        assert expected in notes


def test_a_last_line_that_breaks_off_gives_no_number(read):
    found = read(f"time,flow,gas\n{A},1234,1\n{B},12")
    assert found.values == [1234]
    assert "line 3 breaks off" in found.notes


@pytest.mark.parametrize("row", [f"{B},7,5", ",7", "2024-02-30 00:00,7", "2024-01-13 25:00,7", "noon,7"])
def test_a_bad_row_stops_the_read_unless_skipping_is_asked_for(read, row):
    content = f"time,flow\n{A},1\n{row}\n2024-01-13 00:02,3\n"
    with pytest.raises(TableError, match=r"line 3.*--skip-bad-rows"):
        read(content)
    found = read(content, skip_bad_rows=True)
    assert found.values == [1, 3]
    assert "skipped: 1 (line 3" in found.notes


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        ("time,flow\n", "no rows of data"),
        (bytes(range(256)) * 4, "not a text file"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", r"old \.xls"),
        (b"\x1f\x8b\x08\x00", "compressed"),
        (b"PK\x03\x04 and no more", "not a sound xlsx"),
        (f"time,flow,flow\n{A},1,2\n", r"columns 2, 3"),
        (f"time,flow,gas\n{A},1,2\ntime,gas,flow\n{B},2,1\n", "line 3 belongs to another header"),
        (f"time,flow\n,m3/h\n{A},1\ntime,flow\n,L/s\n{B},2\n", "line 5 belongs to another header"),
        ("n,flow\n1,2\n", "--time-column"),
        (f'time,flow,note\n{A},1,"open\n{B},2,x\n', "line 2 has a quote"),
        (PLAIN + "9" * 1_100_000, "line 4 is longer than the limit of 1,048,576"),
        (PLAIN + "9" * 200_000, "line 4 .* limit of 131,072"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_refusals_name_the_cause(read, content, message):
    with pytest.raises(TableError, match=message):
        read(content)


def test_a_file_above_the_limit_is_refused_unread(read, tmp_path):
    path = tmp_path / "huge.csv"
    with path.open("wb") as file:
        file.truncate(17 * 2**30)  # sparse
    with pytest.raises(TableError, match="limit of 16 GiB"):
        read(path)


LONG = "DateTime,TagName,Value,Quality,Unit\n" + f"{A},flow,1,{{}},L/s\n{B},flow,2,{{}},L/s\n"


@pytest.mark.parametrize("codes", [("Good", "Bad"), ("192", "0"), ("good (local override)", "Uncertain")])
def test_a_value_of_bad_quality_is_missing(read, codes):
    found = read(LONG.format(*codes))
    assert (found.values, found.unit, found.missing) == ([1, None], "L/s", {f"quality {codes[1]}": 1})


@pytest.mark.parametrize("codes", [("0", "1"), ("A", "E")])
def test_unknown_quality_codes_must_be_explained(read, codes):
    with pytest.raises(TableError, match=r"line 2.*--good-quality"):
        read(LONG.format(*codes))
    assert read(LONG.format(*codes), good_quality=codes[:1]).values == [1, None]
    assert read(LONG.format(*codes), quality_column="none").values == [1, 2]


@pytest.mark.parametrize("header", ["flow,flow_quality,gas", "flow,Quality,gas", "flow,Flow Status,gas"])
def test_quality_in_a_wide_table(read, header):
    content = f"time,{header}\n{A},1,Good,5\n{B},0,Bad,6\n"
    assert (read(content).values, read(content, "gas").values) == ([1, None], [5, 6])


def test_a_long_table_with_its_own_names(read):
    content = f"when,what,much\n{A},Total,1\n{A},flow,5\n{B},Total,2\n"
    assert read(content, "total", tag_column="what", value_column="much").values == [1, 2]
