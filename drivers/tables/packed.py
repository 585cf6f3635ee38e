"""Takes a table out of a zip or gz file."""

import gzip
import shutil
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from drivers.tables.notes import Notes, quoted
from drivers.tables.options import MAX_UNPACKED_BYTES, TableError

ZIP, GZIP = b"PK\x03\x04", b"\x1f\x8b"
_BLOCK = 2**18


class Scratch:
    """A temporary folder that lasts as long as this object."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="bedwatch-"))
        weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)


def start_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(8)


def is_packed(path: Path) -> bool:
    """A workbook is a zip too, and so is not counted."""
    if not start_of(path).startswith(ZIP):
        return start_of(path).startswith(GZIP)
    try:
        with zipfile.ZipFile(path) as archive:
            return not {"[Content_Types].xml", "content.xml"} & set(archive.namelist())
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        raise TableError("this is not a sound xlsx workbook or zip file; copy or save it again") from None


@contextmanager
def _content(path: Path, notes: Notes) -> Iterator[IO[bytes] | gzip.GzipFile]:
    if start_of(path).startswith(GZIP):
        with gzip.open(path) as file:
            yield file
        return
    with zipfile.ZipFile(path) as archive:
        # macOS adds hidden files to each archive.
        files = [p for p in archive.infolist() if not p.is_dir() and Path(p.filename).name[:1] != "."]
        if len(files) != 1:
            names = ", ".join(quoted(part.filename) for part in files[:10])
            raise TableError(f"this zip holds {len(files)} files ({names}); unpack the one to read")
        if files[0].flag_bits & 1:
            raise TableError("this zip has a password; unpack it first")
        if files[0].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            # Python unpacks the other methods in pieces of unbounded size.
            raise TableError("this zip is compressed by an unusual method; unpack it first")
        notes.say(f"the file in the zip is {quoted(files[0].filename)}")
        with archive.open(files[0]) as member:
            yield member


def unpack(path: Path, target: Path, notes: Notes) -> None:
    """The size is counted as it comes, since an archive can state any."""
    try:
        with _content(path, notes) as content, target.open("wb") as file:
            while block := content.read(_BLOCK):
                if file.tell() + len(block) > MAX_UNPACKED_BYTES:
                    raise TableError(
                        f"unpacked, the file is larger than the limit of {MAX_UNPACKED_BYTES // 2**20:,} "
                        "MiB; unpack it first"
                    )
                file.write(block)
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, NotImplementedError) as error:
        raise TableError(f"this compressed file is damaged ({error}); copy it again") from None
    except OSError as error:
        raise TableError(f"cannot be unpacked into {target.parent}: {error.strerror} (see TMPDIR)") from None
