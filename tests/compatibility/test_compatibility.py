"""The comparison with the releases finds what breaks a user's program, and nothing else."""

import shutil
import textwrap

import pytest

from tests.compatibility import PACKAGES, interface, python_names
from tests.compatibility.trees import ROOT, CannotCompare, unpack

RELEASED = """
    from dataclasses import dataclass
    from typing import NamedTuple
    LIMIT = 1
    def height(flow, gas=0): ...
    class Bed:
        def __init__(self):
            self.top = 9
        def rise(self, by): ...
    class Point(NamedTuple):
        time: int
        value: float
    @dataclass
    class Limits:
        high: float
"""
NAMES = "LIMIT, Bed, Limits, Point, height"
SUBCLASS = f"from plant.moved import {NAMES}, Bed as Moved\nclass Bed(Moved): ..."
EXTENDS_PATH = "__path__.append(__path__[0] + '/released')"


def edited(old, new):
    assert old in RELEASED
    return RELEASED.replace(old, new)


@pytest.fixture
def breaks(tmp_path):
    def compare(present, release=None):
        for tree, files in (("old", release or {"bed": RELEASED}), ("new", present)):
            for name, text in ({"__init__": ""} | files).items():
                path = tmp_path / tree / "plant" / f"{name}.py"
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_text(textwrap.dedent(text))
        return python_names.breaks(tmp_path / "old", tmp_path / "new", ["plant"])

    return compare


@pytest.mark.parametrize(
    ("old", "new", "found"),
    [
        ("def height", "def level", "height: cannot be imported (the module has no such name)"),
        ("LIMIT", "MOST", "LIMIT: cannot be imported (the module has no such name)"),
        ("flow, gas=0", "flow", "height(gas): parameter was removed"),
        ("gas=0", "gas", "height(gas): parameter is now required"),
        ("def rise", "def lift", "Bed.rise: public object was removed"),
        ("self.top", "self._top", "Bed.top: public object was removed"),
        ("value: float", "value: float; unit: str", "Point.__init__(unit): parameter was added as required"),
        ("high: float", "high: float; low: float", "Limits.__init__(low): parameter was added as required"),
    ],
)
def test_a_break_is_named(breaks, old, new, found):
    assert breaks({"bed": edited(old, new)}) == [f"plant.bed.{found}"]


def test_a_new_value_and_a_new_optional_argument_are_no_break(breaks):
    assert breaks({"bed": edited("LIMIT = 1", "LIMIT = 2").replace("gas=0", "gas=0, age=0")}) == []


@pytest.mark.parametrize(
    "forward",
    [
        {"bed": f"from plant.moved import {NAMES}"},
        {"bed": "from plant.moved import *"},
        {"bed": "from plant import moved\ndef __getattr__(name): return getattr(moved, name)"},
        {"bed": f"from plant.moved import {NAMES} as _level\nheight = _level"},
        {"__init__": EXTENDS_PATH, "released/bed": f"from plant.moved import {NAMES}"},
        {"__init__": EXTENDS_PATH, "released/bed": SUBCLASS},
    ],
)
def test_a_forward_is_followed_and_its_signature_is_compared(breaks, forward):
    assert breaks({"moved": edited("flow, gas=0", "flow"), **forward}) == [
        "plant.bed.height(gas): parameter was removed"
    ]


def test_a_forward_has_to_work_at_run_time(breaks):
    forward = f"from typing import TYPE_CHECKING\nif TYPE_CHECKING:\n    from plant.moved import {NAMES}"
    assert len(breaks({"moved": RELEASED, "bed": forward})) == 5


def test_a_class_that_is_made_at_run_time_has_to_have_the_members(breaks):
    release = {"keys": "import pydantic\nclass Keys(pydantic.BaseModel):\n    low: int\n    high: int"}
    made = "import pydantic\nKeys = pydantic.create_model('Keys', low=int)"
    assert breaks({"keys": made}, release) == ["plant.keys.Keys.high: public object was removed"]


def test_a_module_that_is_gone_is_one_break(breaks):
    assert breaks({"released/bed": RELEASED}) == [
        "plant.bed: cannot be imported (ModuleNotFoundError: No module named 'plant.bed')"
    ]


def test_a_released_forward_is_public_and_a_plain_import_is_not(breaks):
    release = {"bed": RELEASED, "old": "from plant.bed import Bed as Bed\nfrom plant.bed import Point"}
    assert breaks({"bed": RELEASED, "old": ""}, release) == [
        "plant.old.Bed: cannot be imported (the module has no such name)"
    ]


def test_a_lost_flag_key_route_or_register_is_named(tmp_path):
    for package in PACKAGES:
        shutil.copytree(ROOT / package, tmp_path / package)
    for name, old, new in [
        ("cli/__init__.py", '"--version"', '"--release"'),
        ("config/web.py", "    listen:", "    owner: str\n    listen:"),
        ("config/root.py", "    registers: Registers | None = None\n", ""),
        ("web/server.py", '"/static"', '"/files"'),
        ("outputs/registers.py", "= 100, 50", "= 100, 60"),
    ]:
        path = tmp_path / "agent" / name
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))
    found = interface.breaks(interface.of(ROOT), interface.of(tmp_path))
    assert {
        "flag --version of `bedwatch`: is gone",
        "config key registers.listen: is gone",
        "config key web.owner: is required, and the release did not require it",
        "route GET /static: is gone",
        "register 170 for bed_height_m of the second: is gone",
        "bit 1 of register 153 for bed_high_high: is gone",
    } <= set(found)
    assert not [line for line in found if "reactors" in line.replace("registers.reactors", "")]


def test_a_clone_without_the_release_says_what_to_do(tmp_path):
    with pytest.raises(CannotCompare, match="git fetch --unshallow"):
        unpack("0" * 40, tmp_path)
