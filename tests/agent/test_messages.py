"""The words of notifications, at every length."""

import re
from dataclasses import replace
from zoneinfo import ZoneInfo

import pytest

from agent.outputs.messages import Wording, digest, single
from agent.outputs.news import news_of, together
from tests.support.core import FEED, GAS, Rig
from tests.support.recipients import ADVICE, event, trips_heard

UTC = ZoneInfo("UTC")


def texts(stories, room):
    """All the messages that it takes."""
    wording = Wording("north", UTC, lambda title, body: len(title) + len(body) <= room)
    news = [together(news_of(100 * i + j, e) for j, e in enumerate(story)) for i, story in enumerate(stories)]
    found = []
    while news:
        draft = wording.draft(news)
        found.append(f"{draft.message.title}\n{draft.message.body}")
        news = [each for each in news if each not in draft.news]
    return found


def test_one_sms_keeps_what_to_do():
    assert texts([[event("U1")]], 160) == [
        "[HIGH] north U1: washout\n"
        "U1: liquid and gas rise at 21.4 m/h, 106% "
        "... It may reach the separator in 4 min. Cut feed plus recycle to below 110 m3/h.\n01 Jan 00:00"
    ]


def test_a_caveat_never_takes_the_place_of_the_advice():
    rig, dead = Rig(FEED + GAS), ("no answer",)
    rig.run(10, feed=50, gas=20)
    rig.run(30, feed=300, gas=dead)
    trip = next(e for e in rig.events if e.notify and e.alarm == "bed_high_high")
    advice = r"It may reach the separator in \d+ min\. Cut [a-z ]+ to below 115 m3/h\."
    caveat = "A signal is missing or over its range, so the truth may be worse."
    assert re.fullmatch(advice, texts([[trip]], 160)[0].splitlines()[1])
    assert re.fullmatch(
        f"R1: the bed is .* [.]{{3}} {advice} {caveat}", texts([[trip]], 250)[0].splitlines()[1]
    )
    (digest_text,) = texts([[trip], [replace(trip, id="R2.bed_high_high", reactors=("R2",))]], 300)
    assert len(re.findall(advice, digest_text)) == 2

    rig.restart()
    rig.run(1, feed=dead, gas=dead)
    rig.act("acknowledge", trip.id, "ann")
    assert rig.events[-1].advice and rig.events[-1].advice in rig.events[-1].message


@pytest.mark.parametrize(
    "remark",
    [
        "",
        " A signal is missing, so the truth may be worse.",
        " (That is the last that is known: it cannot be checked now.)",
    ],
)
def test_an_event_of_the_first_release_keeps_what_to_do(remark):
    old = replace(event("U1"), advice="", message=event("U1").message + remark)
    for room in (58, 100, 160, 250):
        (text,) = texts([[old]], room)
        assert ADVICE in text and (remark in text or "21.4 m/h" not in text)


def test_an_alarm_that_is_about_to_clear_gives_no_advice():
    rig = Rig(step=5)
    rig.run(30, feed=300)
    rig.run(20, feed=50)
    rig.act("acknowledge", "R1.washout", "ann")
    body = texts([[rig.events[-1]]], 130)[0].splitlines()[1]
    assert re.fullmatch(
        r"R1: back within the limit of washout; .*\.{3} The alarm clears if this lasts\.", body
    )


@pytest.mark.parametrize(
    ("room", "told"),
    [
        (
            140,
            "It may reach the separator in 4 min. There is too much sludge. "
            "Withdraw 9 m3, counted as settled.",
        ),
        (120, "It may reach the separator in 4 min. Withdraw 9 m3, counted as settled."),
        (80, "Withdraw 9 m3, counted as settled."),
        (60, "U1 washout. Withdraw 9 m3, counted as settled."),
        (50, "U1 washout. Withdraw 9 m3 ..."),
        (30, "U1 washout"),
    ],
)
def test_long_advice_keeps_its_action_and_then_the_time_left(room, told):
    advice = (
        "It may reach the separator in 4 min. There is too much sludge. Withdraw 9 m3, counted as settled."
    )
    trip = replace(event("U1"), advice=advice, message=f"U1: the bed is high. {advice}")
    assert texts([[trip]], room)[0].splitlines()[1] == told


def test_no_length_cuts_a_number():
    whole = set(event("U1").message.split())
    for room in range(20, 330):
        (text,) = texts([[event("U1")]], room)
        assert len(text) - 1 <= room and trips_heard([text]) == {"U1": 1}
        assert (ADVICE in text) == (room >= 58)
        assert room < 77 or set(text.splitlines()[1].split()) <= whole | {"..."}


def test_long_names_are_clipped_to_fit_the_least_length():
    (text,) = texts([[event(f"Reactor {'x' * 80} number 7")]], 70)
    assert text == "[HIGH]\nReactor x...xxx number 7 washout"


@pytest.mark.parametrize("room", [70, 160, 1024, 32768])
def test_only_low_alarms_and_returns_to_normal_are_ever_left_as_a_count(room):
    stories = [[event(f"V{i}", priority="low", alarm="ph")] for i in range(40)]
    stories += [[event(f"W{i}", priority="medium", alarm="bed_high")] for i in range(5)]
    stories += [[event(f"U{i}"), event(f"U{i}", "clear")] * 2 for i in range(5)]
    stories += [[event(f"U{i}")] for i in range(5, 45)]
    found = texts(stories, room)
    assert trips_heard(found) == {f"U{i}": 2 if i < 5 else 1 for i in range(45)}
    assert max(map(len, found)) - 1 <= room
    order = "".join(dict.fromkeys(re.findall(r"\b[UVW]\d+", "\n".join(found))))
    assert re.fullmatch(r"(U([5-9]|\d\d)){40}U0U1U2U3U4W0W1W2W3W4(V\d+)*", order)
    counted = sum(map(int, re.findall(r"And (\d+) more", "\n".join(found))))
    assert order.count("V") + counted == 40


def test_a_high_alarm_that_has_cleared_still_reads_as_high():
    message = digest([event("U1"), event("U1", "clear"), event("U2", "clear")], "north", UTC)
    assert (message.title, message.priority) == (
        "[WAS HIGH, CLEARED] north: digest, 0 tripped and 2 cleared",
        "high",
    )
    assert f"Before that, at 2026-01-01 00:00:00 UTC: {event('U1').message} It was HIGH." in message.body


def test_an_alarm_that_left_the_config_never_reads_as_cleared():
    gone = event("U1", "retire")
    assert single(gone, "north", UTC) == (
        "[NOT WATCHED] north U1: washout",
        "After a change to the config this is no longer watched, and it may still hold.\n"
        "2026-01-01 00:00:00 UTC, alarm U1.washout",
        "high",
    )
    for room in (40, 160, 300, 5000):
        text = "\n".join(texts([[gone], [event("U2"), event("U2", "retire")]], room))
        assert "clear" not in text.lower() and "U1" in text and "WAS HIGH, NOT WATCHED" in text
