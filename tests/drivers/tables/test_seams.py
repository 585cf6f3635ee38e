"""Tables that change their form midway, and titles, numbers and times that are not what they seem."""

import pytest

from drivers.tables.options import TableError

A, B = "2024-01-13 00:00:00", "2024-01-13 00:01:00"


def joined(first, second):
    return f"{first}\n{A},60\n{second}\n{B},17\n"


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("time,flow", "Timestamp,FT102"),
        ("time,flow (m3/h)", "Time,flow (L/s)"),
        (",flow", ",gas"),
        ("time,flow\n,m3/h", ",L/s"),
        ("Feed in m3/h\ntime,flow", "Feed in L/s\ntime,flow"),
        ("# unit: m3/h\ntime,flow", "# unit: L/s"),
        ("Tag:,FT-10-01\ntime,flow", "Tag:,FT-10-02\ntime,flow"),
        ("Reactor 1\ntime,flow", "Reactor 2\ntime,flow"),
        ("time GMT+01:00,flow", "time GMT+02:00,flow"),
    ],
)
@pytest.mark.parametrize("skip", [False, True])
def test_data_below_another_header_stop_the_read(read, first, second, skip):
    with pytest.raises(TableError, match=rf"line {first.count(chr(10)) + 3} belongs to another header"):
        read(joined(first, second), skip_bad_rows=skip)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("time,flow", "TIME,Flow,"),
        ("time,flow", ",pump changed"),
        ("time,flow", "# pump set to 17 m3/h"),
        ("Report of 2024-01-12 08:00\ntime,flow", "Total,60\nReport of 2024-01-13 09:30\ntime,flow"),
        ("Flows of May 2024,\nPage 1,\ntime,flow", "Flows of June 2024,\nPage 2,\ntime,flow"),
        ("Flows\ntime,flow", "time,flow"),
    ],
)
def test_remarks_and_the_same_header_are_passed_over(read, first, second):
    assert read(joined(first, second)).values == [60, 17]


def test_words_below_the_last_data_are_a_footer(read):
    assert read(f"time,flow\n{A},60\nChecked,by the shift\n").values == [60]


def test_a_header_within_a_line_is_not_skipped_with_it(read):
    with pytest.raises(TableError, match=r"line 2: a header seems to begin.*line break"):
        read(f"time,flow\n{A},60time,flow (L/s)\n{B},17\n", skip_bad_rows=True)


def minutes(form, start=0, count=30):
    return "".join(
        form.format(f"2024-01-13 {i // 60:02}:{i % 60:02}") + "\n" for i in range(start, start + count)
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (f"time,pH,flow,temp\n{A},7.1,52,35\n{B},53,35\n", "line 3 has fewer cells.*'53'"),
        ("time,pH,flow,gas\n" + minutes("{},7.1,52.5,35") + minutes("{},53.5,35", 30), "line 32 has fewer"),
        (f"time,flow,temp,\n{A},52,35,\n{B},7.1,53,35\n", "line 3 has more cells.*'53'"),
        ("time,flow\n" + minutes("{},5") + minutes("{};5", 30), "line 2 has the separator ','"),
        ("time,flow\n" + minutes("{},5", 0, 400) + minutes("{};5", 400), "line 402 has the separator ';'"),
        (f"time,flow,remark\n{A},6,8\n", "line 2: '6,8' may be one number"),
        ("time;flow;pH\n14.06.2025 00:00;1.260;7.1\n", r"'1\.260'.*--decimal"),
        (f"time;flow;pH\n{A};1.260;7.1\n{B};800;7.1\n", r"'1\.260'.*--decimal"),
        (f"time,flow,,\n,Min,Avg,Max\n{A},1,2,3\n", "'flow' fits 'Min', 'Avg', 'Max'"),
        ("time,flow\n638854488000000000,1\n", r"line 2.*\.NET ticks"),
        ("time,flow\n3832696800,1\n", "line 2.*LabVIEW"),
        ("time,flow\n1.74985E+12,1\n1.74986E+12,2\n", "line 2.*rounded to 10,000 s"),
        ("date,time,flow\n2024-01-13,00:00,1\n,01:00,2\n", "line 3.*fill it into every row"),
        (f"time,flow,time,gas\n,1,{A},3\n,2,{B},4\n", "'flow' has no times beside it"),
        (f"time,gas,time,flow\n{A},3,,1\n{B},4,,2\n", "'flow' has no times beside it"),
        (f"flow,gas time,gas\n1,{A},3\n2,{B},4\n", "'flow' has no times beside it"),
    ],
    ids=lambda value: value[:24],
)
def test_a_stop_names_the_cause_and_the_place(read, content, message):
    with pytest.raises(TableError, match=message):
        read(content)


def test_a_value_without_times_shares_those_that_are_named(read):
    assert read(f"time,flow,time,gas\n,1,{A},3\n,2,{B},4\n", time_columns=("3",)).times == [A, B]


def test_blanks_may_be_left_out_at_the_end_of_a_row(read):
    assert read(f"time,flow,temp\n{A},52,35\n{B},200\n").values == [52, 200]


@pytest.mark.parametrize("end", ["2024-01-13 00:30,35,20", "2024-01-13 00:30,3\n"])
def test_a_number_that_is_cut_is_skipped(read, end):
    content = "time,gas,flow\n" + minutes("{},35.5,200.5") + end
    if is_whole := end.endswith("\n"):
        with pytest.raises(TableError, match=r"line 32 is short.*--skip-bad-rows"):
            read(content)
    found = read(content, skip_bad_rows=is_whole)
    assert found.values == [200.5] * 30
    assert "line 32" in found.notes


def test_zero_bytes_between_lines_are_passed_over(read):
    assert read(f"time,flow\n{A},60\n{chr(0) * 200}{B},17\n").values == [60, 17]


@pytest.mark.parametrize(
    "title", ["Exported 2024-07-01 08:00 UTC", "Exported (UTC),by the shift", "ACME EST Ltd - daily report"]
)
def test_a_title_sets_no_zone_in_passing(read, title):
    assert read(f"{title}\ntime,flow\n2024-01-13 01:00,1\n", zone="Europe/Berlin").times == [A]


@pytest.mark.parametrize("header", ["TimeUTC", "UtcTimestamp", "utctime", "UTC,m3/h\ntime"])
def test_a_zone_may_be_joined_to_the_name_of_the_time(read, header):
    assert read(f"{header},flow\n{A},1\n", zone="Europe/Berlin").times == [A]


@pytest.mark.parametrize(("header", "one", "two"), [("utc_offset", 1, 2), ("UTC offset (min)", 60, 120)])
def test_an_offset_may_be_a_number_in_each_row(read, header, one, two):
    content = f"time,{header},flow\n2024-01-13 01:00,{one},5\n2024-01-13 02:01,{two},6\n"
    assert read(content).times == [A, B]
    assert read(f"time,{header},flow\n{A}Z,{one},5\n").times == [A]


def test_swapped_dates_stop_the_read_whatever_the_order(read):
    content = "time,flow\n2025-11-06,1\n2025-12-06,2\n13/06/2025,3\n"
    with pytest.raises(TableError, match=r"swapped day and month in some \(line 2"):
        read(content, date_order="dmy", backsteps="sort")
    sound = "time,flow\n2025-06-11,1\n2025-06-12,2\n13/06/2025,3\n"
    assert read(sound, date_order="dmy").values == [1, 2, 3]


def test_exports_that_overlap_are_not_blamed_on_the_clock(read):
    hours = [*range(20), *range(8, 24)]
    content = "time,flow\n" + "".join(f"2024-01-13 {hour:02}:00,{hour}\n" for hour in hours)
    with pytest.raises(TableError, match=r"\(line 22\)\. Pass --backsteps sort.*overlap"):
        read(content)
    assert read(content, backsteps="sort").values == list(range(24))
