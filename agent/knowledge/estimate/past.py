"""The estimate for a replay of the past. Its course has the sludge of each time."""

from dataclasses import replace

from agent.core.knowledge import Knowledge
from agent.knowledge.records import file
from agent.knowledge.records.counting import Counted
from agent.knowledge.records.reactor import Subject
from models.amount import Change
from models.amount.ledger import Ledger


def as_it_was(subject: Subject, known: Knowledge, start: int) -> Knowledge:
    """For the times from `start` on."""
    course = known.course
    if not (course and course.track and start < course.track.belief.time * 1000):
        return known
    # A level sensor in the file is followed from the sludge of its time, and knows of every withdrawal.
    journal = file.read(subject.data_dir, points=True, only=[subject.name])[subject.name]
    changes = [Change(c.time / 1000, c.volume) for _, c in Counted(subject.reactor, journal.entries).changes]
    ledger = Ledger.of(changes, [], course.frame.settled_height * subject.reactor.cross_section)
    return replace(known, course=replace(course, by_hand=course.table, ledger=ledger, track=None))
