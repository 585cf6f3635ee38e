"""What is known of each reactor's sludge. Every command takes its beds from here.

- `records`: what the plant has told bedwatch, kept in `sludge.db`. They are the only stored truth.
- `estimate`: what follows from them under the present config. Each change stores a new fit, so that loading
  seldom has to fit, and the daemon never does.
- `wording`: both in words, and as plain objects.

`observation` takes one observation through all three. `remote` and `worker` do that, and every other fit, for
the daemon in a process of its own.
"""

from pathlib import Path

from agent.config.root import Config
from agent.core.knowledge import Knowledge
from agent.errors import UsageError, WorkError
from agent.knowledge.estimate.stored import as_of, is_current, knowledge_of
from agent.knowledge.records import file, format
from agent.knowledge.records.journal import now
from agent.knowledge.records.reactor import Subject

__all__ = ["Knowledge", "load_knowledge", "revision"]

__path__.append(str(Path(__file__).with_name("released")))  # the modules under their earlier names


def load_knowledge(config: Config, only: str | None = None) -> dict[str, Knowledge]:
    """Of all reactors, or `only` of one. Raises WorkError if the file is there but cannot be read.

    After an edit of the config it fits again, and stores nothing: an agent may be running on the old one.
    """
    names, known = [only] if only else list(config.reactors), {}
    try:
        journals = file.read(config.agent.data_dir, only=names)
        for name in names:
            subject, journal = Subject.of(config, name), journals[name]
            if not is_current(subject.reactor, journal.fit, subject.alarm_heights):
                from agent.knowledge.estimate import changes

                journal = changes.current(subject, changes.journal_of(subject))
            known[name] = as_of(knowledge_of(subject.reactor, journal), now())
    except UsageError as error:
        raise WorkError(str(error)) from None
    return known


def revision(config: Config) -> object:
    """A cheap value that changes whenever `load_knowledge` may give something else."""
    return format.revision(config.agent.data_dir)
