"""A consistent copy of a data folder's databases and certificates."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

from agent.errors import UsageError, WorkError


def back_up(data_dir: Path, folder: Path) -> list[Path]:
    sources = sorted(data_dir.glob("*.db"))
    if not sources:
        raise UsageError(f"there is nothing to back up in {data_dir}")
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise UsageError(f"{folder} exists; name a new or empty folder")
    folder.mkdir(parents=True, exist_ok=True)
    for source in sources:
        partial = folder / f"{source.name}.partial"
        try:
            with (
                closing(sqlite3.connect(f"{source.absolute().as_uri()}?mode=ro", uri=True)) as live,
                closing(sqlite3.connect(partial)) as copy,
            ):
                live.backup(copy)  # in one step, which is a snapshot that the agent's writes do not restart
                copy.execute("PRAGMA journal_mode = DELETE")
                if (verdict := copy.execute("PRAGMA quick_check").fetchone()[0]) != "ok":
                    raise sqlite3.DatabaseError(verdict)
        except sqlite3.Error as error:
            partial.unlink(missing_ok=True)
            raise WorkError(f"cannot copy {source}: {error}") from None
        partial.rename(folder / source.name)
    return [folder / source.name for source in sources] + _copy_certificates(data_dir, folder)


def _copy_certificates(data_dir: Path, folder: Path) -> list[Path]:
    """Without them a restored agent and its OPC UA servers would not trust each other."""
    source, copy = data_dir / "certificates", folder / "certificates"
    if not source.is_dir():
        return []
    shutil.copytree(source, copy, ignore=shutil.ignore_patterns(".new-*"))
    for file in (files := sorted(path for path in copy.rglob("*") if path.is_file())):
        if file.read_bytes() != (source / file.relative_to(copy)).read_bytes():
            raise WorkError(f"the copy {file} differs from its original; try again")
    return files
