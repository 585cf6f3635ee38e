"""Where bedwatch cannot run, it says so plainly."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def python(code, *args, cwd=ROOT):
    return subprocess.run([sys.executable, "-c", code, *args], capture_output=True, text=True, cwd=cwd)


def test_a_checkout_with_autocrlf_keeps_its_scripts(tmp_path):
    git = ["git", "-C", ROOT, "-c", "core.autocrlf=true"]
    names = [".ci/run", "Makefile", "deploy/bundle.sh", "deploy/systemd/bedwatch", "docs/img/console.png"]
    subprocess.run([*git, "checkout-index", f"--prefix={tmp_path}/", *names], check=True)
    assert [name for name in names if b"\r\n" in (tmp_path / name).read_bytes()] == ["docs/img/console.png"]


@pytest.mark.parametrize(
    ("pretence", "words"),
    [
        ("sys.version_info, sys.version = (3, 9, 2), '3.9.2 (x)'", "Python 3.11 or later, and this is 3.9.2"),
        ("sys.platform, sys.modules['fcntl'] = 'win32', None", "64-bit Linux"),
    ],
)
def test_the_installer_names_what_it_needs(pretence, words):
    done = python(f"import sys; {pretence}; import deploy.install")
    assert (done.returncode, done.stderr) == (1, f"install.py: bedwatch needs {words}\n")


def test_an_old_python_can_parse_the_installer_and_meets_the_check_first():
    tree = ast.parse((ROOT / "deploy/install.py").read_text(), feature_version=(3, 6))
    assert [type(node) for node in tree.body[:3]] == [ast.Expr, ast.Import, ast.If]


@pytest.mark.parametrize("command", ["demo", "run"])
def test_a_command_that_needs_linux_says_so(command, tmp_path):
    code = (
        "import sys, signal; sys.modules['fcntl'] = None; del signal.SIGHUP; import agent.cli as c; c.main()"
    )
    done = python(code, command, cwd=tmp_path)
    assert (done.returncode, done.stderr) == (
        2,
        "bedwatch: this command needs Linux (Python has no fcntl here)\n",
    )
