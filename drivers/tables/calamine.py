"""Copies the sheets of an xls, xlsb or ods workbook into a folder. It runs as a process of its own.

calamine holds a whole workbook in memory, with its empty and repeated cells, so a few kilobytes can ask for
gigabytes, and a failed allocation ends the process. Here that ends only the copy.

    python calamine.py WORKBOOK FOLDER BYTES
"""

import pickle
import sys
from contextlib import suppress
from pathlib import Path

import python_calamine


def copy(path: Path, folder: Path, limit: int) -> None:
    """File 0 holds the first sheet's rows, one pickle each. File `sheets` holds (name, visible, rows)."""
    if sys.platform == "linux":
        import resource

        with suppress(ValueError):  # a lower limit holds already
            resource.setrlimit(resource.RLIMIT_DATA, (limit, limit))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    sheets = []
    with path.open("rb") as source, python_calamine.load_workbook(source) as book:
        for number, about in enumerate(book.sheets_metadata):
            sheet = book.get_sheet_by_index(number)
            margin = [""] * sheet.start[1] if sheet.start else []
            with (folder / str(number)).open("wb") as file:
                for row in sheet.iter_rows() if sheet.start else ():
                    limit -= file.write(pickle.dumps([*margin, *row]))
                    if limit < 0:
                        raise MemoryError
            visible = about.visible == python_calamine.SheetVisibleEnum.Visible
            sheets.append((about.name, visible, sheet.end[0] + 1 if sheet.end else 0))
    (folder / "sheets").write_bytes(pickle.dumps(sheets))


if __name__ == "__main__":
    copy(Path(sys.argv[1]), Path(sys.argv[2]), int(sys.argv[3]))
