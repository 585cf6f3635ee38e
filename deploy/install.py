"""Installs or upgrades bedwatch as a systemd service, from the folder that bundle.sh made.

Each release has an environment of its own. The running one is not touched until the new one is complete
and has accepted the config, and is put back if the new one does not start.
"""

import sys

# Before all else. The rest of the file keeps to syntax that Python 3.6 can parse, so that it gets this far.
if sys.version_info < (3, 11):  # noqa: UP036
    sys.exit(f"install.py: bedwatch needs Python 3.11 or later, and this is {sys.version.split()[0]}")
if sys.platform != "linux":
    sys.exit("install.py: bedwatch needs 64-bit Linux")

import argparse
import fcntl
import hashlib
import os
import pwd
import re
import shutil
import subprocess
import time
from pathlib import Path

HERE = Path(__file__).resolve().parent
SERVICE = "bedwatch"


class Failed(Exception):
    """Says what went wrong, and what state the box is in."""


def run(*command: str | Path, failure: str, quiet: bool = False) -> None:
    # pip reads no settings, so the bundle is all that it can install from.
    env = {key: value for key, value in os.environ.items() if not key.startswith(("PIP_", "PYTHON"))}
    output = subprocess.DEVNULL if quiet else None
    if subprocess.run(command, env=env | {"PIP_CONFIG_FILE": os.devnull}, stdout=output).returncode:
        raise Failed(failure)


def link(path: Path, target: Path) -> None:
    """Point `path` at `target` in one step."""
    new = path.with_name(f".{path.name}.new")
    path.parent.mkdir(parents=True, exist_ok=True)
    new.unlink(missing_ok=True)
    new.symlink_to(target)
    new.replace(path)


def checked_wheels(bundle: Path) -> dict[str, Path]:
    """The bundle's wheels by project, after a check of every file against its sum."""
    if not (bundle / "SHA256SUMS").exists():
        raise Failed(
            f"{bundle} is not a complete bundle. Make one with deploy/bundle.sh, and run its install.py"
        )
    wheels = {}
    for line in (bundle / "SHA256SUMS").read_text().splitlines():
        digest, _, name = line.partition("  ")
        file = bundle / name
        if not file.is_file() or hashlib.sha256(file.read_bytes()).hexdigest() != digest:
            raise Failed(f"{file} is missing or damaged. Copy the bundle again")
        if file.suffix == ".whl":
            wheels[name.split("-")[0]] = file
    if not wheels.keys() >= {"bedwatch", "pip"}:
        raise Failed(f"{bundle / 'SHA256SUMS'} is cut short. Copy the bundle again")
    return wheels


class Box:
    """Under a `root` other than /, it belongs to the caller, and no user or service is touched."""

    def __init__(self, root: Path) -> None:
        self.root, self.live = root, root == Path("/")
        self.user = SERVICE if self.live else pwd.getpwuid(os.getuid()).pw_name
        self.home, self.etc = root / "opt/bedwatch", root / "etc/bedwatch"
        self.data, self.backups = root / "var/lib/bedwatch", root / "var/backups/bedwatch"
        self.unit = root / "etc/systemd/system/bedwatch.service"
        self.config, self.credentials = self.etc / "bedwatch.toml", self.etc / "credentials"

    def release(self, name: str) -> Path | None:
        """Where `current` or `previous` points."""
        return (self.home / name).resolve() if (self.home / name).exists() else None

    def install(self, bundle: Path, *, backup: bool, byte_compile: bool) -> None:
        wheels, old = checked_wheels(bundle), self.release("current")
        version = wheels["bedwatch"].name.split("-")[1]
        new = self.home / "releases" / f"{version}-{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}"
        new.mkdir(parents=True)
        try:
            print(f"Installing {new}", flush=True)
            self._unpack(bundle, wheels, new, byte_compile=byte_compile)
            self._lay_out(new)
            self._check(new)
            copy = self._back_up(old) if old and backup else None
        except BaseException:
            shutil.rmtree(new)
            raise
        self.switch(new, copy)
        for release in new.parent.iterdir():
            if release not in (new, old):
                shutil.rmtree(release)
        if not old:
            print(f"Enter the plant in {self.config}, then run: sudo systemctl enable --now {SERVICE}")

    def roll_back(self) -> None:
        previous = self.release("previous")
        if not previous:
            raise Failed("there is no previous release")
        self._check(previous)
        self.switch(previous)

    def apply(self) -> None:
        current = self.release("current")
        if not current:
            raise Failed("bedwatch is not installed")
        self._check(current)
        self.switch(current)

    def _unpack(self, bundle: Path, wheels: dict[str, Path], release: Path, *, byte_compile: bool) -> None:
        run(sys.executable, "-m", "venv", "--without-pip", release, failure="cannot make an environment")
        run(
            *(release / "bin/python", wheels["pip"] / "pip", "install", "--quiet", "--no-cache-dir"),
            *("--no-index", "--find-links", bundle, "--compile" if byte_compile else "--no-compile"),
            wheels["bedwatch"],
            failure="the wheels did not install. Are they for this processor and Python? Is there room?",
        )
        (release / "deploy").mkdir()
        shutil.copyfile(bundle / "install.py", release / "deploy/install.py")
        for source in (bundle / "systemd").iterdir():
            text = re.sub(r"/(opt|etc)/bedwatch", lambda m: str(self.root / m[0][1:]), source.read_text())
            (release / "deploy" / source.name).write_text(
                text.replace("\nuser=bedwatch\n", f"\nuser={self.user}\n")
            )
        (release / "deploy/bedwatch").chmod(0o755)

    def _lay_out(self, release: Path) -> None:
        """Make what is missing of the user, the folders and the config."""
        if self.live:
            run("systemd-sysusers", release / "deploy/sysusers.conf", failure="cannot add the user")
        user, admin = pwd.getpwnam(self.user), os.getuid()
        for folder, owner, mode in (
            (self.etc, admin, 0o750),
            (self.credentials, admin, 0o700),
            (self.data, user.pw_uid, 0o750),
            (self.backups, user.pw_uid, 0o750),
        ):
            folder.mkdir(parents=True, exist_ok=True)
            os.chown(folder, owner, user.pw_gid)
            folder.chmod(mode)
        if not os.path.lexists(self.etc / "state"):
            link(self.etc / "state", self.data)  # the default data_dir, which is relative to the config
        if not self.config.exists():
            run(release / "bin/bedwatch", "init", self.config, failure="cannot write the config", quiet=True)
            os.chown(self.config, admin, user.pw_gid)
            self.config.chmod(0o640)

    def _check(self, release: Path) -> None:
        for file in self.credentials.iterdir():
            if not file.is_file() or not re.fullmatch(r"[A-Za-z0-9_.-]+", file.name):
                raise Failed(f"{file} must be a file named for its key, such as influxdb__token")
        failure = f"{release.name} does not accept {self.config}. The service was not touched"
        run(release / "deploy/bedwatch", "check", "-c", self.config, failure=failure, quiet=True)

    def _back_up(self, old: Path) -> Path | None:
        """A release refuses a store that a newer one has migrated, so going back may need this copy."""
        if not any(self.data.glob("*.db")) and not self.in_service():
            return None
        copy, partial = self.backups / "before-upgrade", self.backups / "before-upgrade.partial"
        failure = "the backup failed, and the service was not touched. Make room, or pass --no-backup"
        try:
            run(old / "deploy/bedwatch", "backup", partial, "-c", self.config, failure=failure, quiet=True)
            shutil.rmtree(copy, ignore_errors=True)
            partial.rename(copy)
        finally:
            shutil.rmtree(partial, ignore_errors=True)
        print(f"The data as it was is in {copy}")
        return copy

    def _restore(self, copy: Path, aside: Path) -> bool:
        """Put the copy in place of data that a failed release may have converted, and start on it."""
        files = list(copy.glob("*.db"))
        if not files or not all((self.data / file.name).exists() for file in files):
            return False  # the config keeps its data elsewhere
        self.systemctl("stop", SERVICE)
        user = pwd.getpwnam(self.user)
        try:
            aside.mkdir()
            for file in files:  # all are copied first, so that a full disk changes nothing
                shutil.copyfile(file, aside / f"{file.name}.copy", follow_symlinks=False)
                os.lchown(aside / f"{file.name}.copy", user.pw_uid, user.pw_gid)
            for path in [*self.data.glob("*.db"), *self.data.glob("*.db-*"), *self.data.glob("up-to-date")]:
                path.rename(aside / path.name)
            for file in files:
                (aside / f"{file.name}.copy").rename(self.data / file.name)
        except OSError as error:
            print(f"Cannot put the copy of the data back: {error}", file=sys.stderr)
            for partial in aside.glob("*.copy"):
                partial.unlink()
        return self.systemctl("restart", SERVICE)

    def switch(self, release: Path, copy: Path | None = None) -> None:
        """`copy` is a backup that was made just now."""
        old, wanted = self.release("current"), self.in_service()
        self._select(release)
        if wanted and not self.systemctl("restart", SERVICE):
            if old and old != release:
                self._select(old)
                if self.systemctl("restart", SERVICE):
                    raise Failed(f"{release.name} did not start, so {old.name} runs again. See the journal")
                aside = self.data / f"left-by-{release.name}"
                if copy and self._restore(copy, aside):
                    raise Failed(
                        f"{release.name} did not start, so {old.name} runs again, on the data as it was "
                        f"before the upgrade. The newer files are in {aside}. See the journal"
                    )
            raise Failed(
                f"THE PLANT IS NOT BEING WATCHED: the service does not start. See journalctl -u {SERVICE}"
            )
        if old and old != release:
            link(self.home / "previous", old)
        print(f"{release.name} is installed, and {'running' if wanted else 'not running'}.")

    def _select(self, release: Path) -> None:
        drop_in = self.unit.with_name(f"{self.unit.name}.d") / "credentials.conf"
        drop_in.parent.mkdir(parents=True, exist_ok=True)
        lines = [f"LoadCredential={file.name}:{file}\n" for file in sorted(self.credentials.iterdir())]
        drop_in.write_text("".join(["# Written by install.py.\n[Service]\n", *lines]))
        shutil.copyfile(release / "deploy/bedwatch.service", self.unit)
        if self.live:
            os.sync()  # after a power cut, `current` must not name a half-written release
        link(self.home / "current", release)
        link(self.root / "usr/local/bin/bedwatch", self.home / "current/deploy/bedwatch")
        self.systemctl("daemon-reload")

    def in_service(self) -> bool:
        """An enabled service that is not active counts too: it may be failing, and this may be the cure."""
        return self.unit.exists() and any(
            self.systemctl(ask, "--quiet", SERVICE) for ask in ("is-active", "is-enabled")
        )

    def systemctl(self, *arguments: str) -> bool:
        return self.live and subprocess.run(["systemctl", *arguments]).returncode == 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "action",
        nargs="?",
        choices=("install", "rollback", "apply"),
        default="install",
        help="install or upgrade; go back to the previous release; or restart with changed credentials",
    )
    parser.add_argument("--root", type=Path, default=Path("/"), help="try it in this folder, with no service")
    parser.add_argument("--no-backup", action="store_true", help="do not copy the data before an upgrade")
    parser.add_argument("--no-compile", action="store_true", help="install faster, and start more slowly")
    options = parser.parse_args()
    box = Box(options.root.resolve())
    if not re.fullmatch(r"[\w./+-]+", str(box.root)):
        parser.error("--root cannot hold spaces or other characters that a unit file would have to quote")
    if box.live and os.getuid() != 0:
        parser.error("run it with sudo")
    if box.live and Path(sys.executable).resolve().parts[1] in ("home", "root"):
        parser.error("the service cannot reach a Python in a home folder; run it with /usr/bin/python3")
    os.umask(0o022)
    try:
        box.home.mkdir(parents=True, exist_ok=True)
        with (box.home / ".lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if options.action == "install":
                box.install(HERE, backup=not options.no_backup, byte_compile=not options.no_compile)
            elif options.action == "rollback":
                box.roll_back()
            else:
                box.apply()
    except (Failed, OSError) as error:
        sys.exit(f"install.py: {error}")


if __name__ == "__main__":
    main()
