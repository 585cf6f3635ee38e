"""The installer's dealings with systemd, and the command that it installs."""

import os
import pwd
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

from deploy.install import Box, Failed

SYSTEMD = Path(__file__).parents[2] / "deploy/systemd"


class ServedBox(Box):
    """A box with a running service, on which only the releases named in `sound` start."""

    def __init__(self, root):
        super().__init__(root)
        self.sound, self.running = set(), None
        self.credentials.mkdir(parents=True)

    def add(self, name):
        release = self.home / "releases" / name
        (release / "deploy").mkdir(parents=True)
        (release / "deploy/bedwatch.service").write_text(name)
        return release

    def systemctl(self, verb, *_):
        if verb == "restart":
            name = self.release("current").name
            converted = any(path.read_text() != "format 1" for path in self.data.glob("*.db"))
            self.running = name if name in self.sound and not converted else None
            return self.running is not None
        return True


@pytest.fixture
def box(tmp_path):
    box = ServedBox(tmp_path)
    box.switch(box.add("old"))
    assert box.running is None, "a first install does not start on the example config"
    return box


def test_an_upgrade_restarts_the_service(box):
    box.sound = {"old", "new"}
    box.switch(box.add("new"))
    assert (box.running, box.unit.read_text(), box.release("previous").name) == ("new", "new", "old")


def test_a_release_that_does_not_start_is_taken_back(box):
    box.sound = {"old"}
    with pytest.raises(Failed, match="new did not start, so old runs again"):
        box.switch(box.add("new"))
    assert (box.running, box.unit.read_text(), box.release("previous")) == ("old", "old", None)


def test_a_failed_release_that_converted_the_store_leaves_the_plant_watched(box):
    copy, store = box.backups / "before-upgrade", box.data / "bedwatch.db"
    for folder in (copy, box.data):
        folder.mkdir(parents=True)
    (copy / "bedwatch.db").write_text("format 1")
    for path in (store, box.data / "bedwatch.db-wal"):
        path.write_text("format 2")
    box.sound = {"old"}
    with pytest.raises(Failed, match="old runs again, on the data as it was"):
        box.switch(box.add("new"), copy)
    assert (box.running, sorted(path.name for path in box.data.iterdir())) == (
        "old",
        ["bedwatch.db", "left-by-new"],
    )
    assert [path.read_text() for path in (box.data / "left-by-new").iterdir()] == ["format 2"] * 2


def test_it_says_so_when_nothing_starts(box):
    with pytest.raises(Failed, match="NOT BEING WATCHED"):
        box.switch(box.add("new"))


@pytest.mark.skipif(os.getuid() != 0, reason="only root can change user")
def test_for_root_the_command_runs_as_the_service_with_its_credentials():
    with tempfile.TemporaryDirectory() as name:  # other users cannot enter pytest's folders
        folder = Path(name)
        folder.chmod(0o755)
        for part in ("bin", "deploy"):
            (folder / part).mkdir()
        (folder / "credentials").mkdir(0o700)
        (folder / "credentials/influxdb__token").write_text("secret\n")
        program, command = folder / "bin/bedwatch", folder / "deploy/bedwatch"
        program.write_text(
            '#!/bin/sh\nid -u; cat "$BEDWATCH_SECRETS_DIR/influxdb__token"\n'
            'printf "%s\\n" "$BEDWATCH_CONFIG" "$2" "$BEDWATCH_SECRETS_DIR"; exit 2\n'
        )
        text = (SYSTEMD / "bedwatch").read_text()
        command.write_text(text.replace("user=bedwatch", "user=nobody").replace("/etc/bedwatch", name))
        program.chmod(0o755)
        done = subprocess.run(
            [shutil.which("sh"), command, "calibrate", "a b.csv"], capture_output=True, text=True
        )
    *seen, copy = done.stdout.splitlines()
    assert seen == [str(pwd.getpwnam("nobody").pw_uid), "secret", f"{name}/bedwatch.toml", "a b.csv"]
    assert done.returncode == 2
    assert not Path(copy).exists()
