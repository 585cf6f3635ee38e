"""Lists what the working tree breaks of each release, and fails if there is anything."""

import sys
import tempfile
from pathlib import Path

from tests.compatibility import PACKAGES, RELEASES, interface, python_names
from tests.compatibility.trees import ROOT, CannotCompare, unpack


def main():
    status, present = 0, interface.of(ROOT)
    for commit in RELEASES:
        with tempfile.TemporaryDirectory() as folder:
            release = unpack(commit, Path(folder))
            found = python_names.breaks(release, ROOT, PACKAGES)
            found += interface.breaks(interface.of(release), present)
        print(f"Release {commit}: {f'{len(found)} broken' if found else 'kept'}.", *found, sep="\n  ")
        status |= bool(found)
    if status:
        print("Put each back, or leave a forward where it was: see Compatibility in docs/architecture.md.")
    return status


if __name__ == "__main__":
    try:
        sys.exit(main())
    except CannotCompare as error:
        sys.exit(f"Cannot compare with the releases: {error}")
