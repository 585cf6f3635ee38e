"""Source trees: a release's from git, and a way to run a script on the code of one."""

import io
import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

from tests.compatibility import PACKAGES

ROOT = Path(__file__).parents[2]


class CannotCompare(Exception):
    pass


def unpack(commit, folder):
    command = ["git", "-C", ROOT, "archive", "--format=zip", commit, *PACKAGES]
    try:
        done = subprocess.run(command, capture_output=True)
    except OSError as error:
        raise CannotCompare(f"git does not run: {error}") from None
    if done.returncode:
        raise CannotCompare(
            f"git cannot give commit {commit} ({done.stderr.decode().strip()}). "
            "The check needs a clone with its history; in a shallow one, run `git fetch --unshallow`"
        )
    zipfile.ZipFile(io.BytesIO(done.stdout)).extractall(folder)
    return folder


def ask(tree, script, question=None):
    """Run a script of this folder on the packages in `tree`. It reads JSON and prints JSON."""
    done = subprocess.run(
        [sys.executable, "-P", Path(__file__).with_name(script)],
        input=json.dumps(question),
        env=os.environ | {"PYTHONPATH": str(tree), "OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise CannotCompare(f"{script} failed on {tree}:\n{done.stderr}")
    return json.loads(done.stdout)
