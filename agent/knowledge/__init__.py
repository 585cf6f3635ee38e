"""What is known of each reactor's sludge. Every command takes its beds from here.

`sludge.db` holds a journal of entries: measured heights, and sludge added or withdrawn. Each change to the
journal stores a new fit of all that counts, so that loading never has to fit.
"""

from pathlib import Path

from agent.config.root import Config
from agent.core.predictor import Knowledge
from agent.errors import UsageError, WorkError
from agent.knowledge.records import file
from agent.knowledge.records.counting import knowledge_of
from agent.knowledge.records.journal import Journal

__all__ = ["Knowledge", "load_knowledge", "revision"]

__path__.append(str(Path(__file__).with_name("released")))  # the modules under their earlier names


def load_knowledge(config: Config) -> dict[str, Knowledge]:
    """Raises WorkError if the file is there but cannot be read."""
    try:
        journals = file.read(config.agent.data_dir)
    except UsageError as error:
        raise WorkError(str(error)) from None
    return {
        name: knowledge_of(reactor, journals.get(name, Journal()))
        for name, reactor in config.reactors.items()
    }


def revision(config: Config) -> object:
    """A cheap value that changes whenever `load_knowledge` may give something else."""
    try:
        found = (config.agent.data_dir / file.SLUDGE_FILE).stat()
    except OSError as error:
        return error.errno
    return found.st_ino, found.st_size, found.st_mtime_ns
