"""A new meter protocol is registered in one place, because the code that serves them all names none."""

import ast
from pathlib import Path

import pytest

import agent
from agent.config.protocols import PROTOCOLS

NEUTRAL = [
    "core/*.py", "replay/*.py", "config/root.py", "config/load.py", "config/signal.py", "config/reactor.py",
    "sources.py", "schedule.py", "summary.py", "daemon/daemon.py", "cli/probe_signals.py",
]  # fmt: skip


def names(node):
    if isinstance(node, ast.ImportFrom):
        return node.module.split(".")
    return [getattr(node, "attr", None), node.value if isinstance(node, ast.Constant) else None]


@pytest.mark.parametrize("pattern", NEUTRAL)
def test_neutral_code_names_no_protocol(pattern):
    paths = list(Path(agent.__file__).parent.glob(pattern))
    found = {name for path in paths for node in ast.walk(ast.parse(path.read_text())) for name in names(node)}
    assert paths and not found & PROTOCOLS.keys()
