"""Adapts `agent.knowledge.records.logbook`."""

from pathlib import Path

from agent.knowledge.estimate.changes import journal_of
from agent.knowledge.records.flows import Given
from agent.knowledge.records.journal import Entry
from agent.knowledge.records.logbook import entry_of_file
from agent.knowledge.records.reactor import Subject
from agent.knowledge.released._standing import knowledge_of
from drivers.tables.options import Options


def read_heights(subject: Subject, path: Path, options: Options, user: str) -> tuple[Entry, list[str]]:
    journal = journal_of(subject)
    return entry_of_file(
        subject, knowledge_of(subject.reactor, journal).bed, journal, path, options, user, Given()
    )
