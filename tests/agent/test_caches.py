"""An agent runs for years, so whatever it remembers has a bound."""

import ast
import gc
import tracemalloc
import weakref
from itertools import product
from pathlib import Path

import pytest

from agent import units

ROOT = Path(__file__).parents[2]


def test_refused_units_are_not_hoarded():
    units.find_unit("furlong")
    tracemalloc.start()
    try:
        for n in range(2000):
            assert units.find_unit(f"{n}{'x' * (8000 if n % 10 else 150)}") is None
        held, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert held < 200_000


def test_pint_does_not_hoard_the_spellings_that_it_knows(monkeypatch):
    import pint

    made, registry = [], pint.UnitRegistry
    monkeypatch.setattr(pint, "UnitRegistry", lambda: made.append(weakref.ref(new := registry())) or new)
    monkeypatch.setattr(units, "_LOOKUPS_A_REGISTRY", 3)
    monkeypatch.setattr(units, "_pint_lookups", iter(range(3000, 3006)))
    lengths, times = {"yard": 0.9144, "fathom": 1.8288}, {"fortnight": 1_209_600, "day": 86_400, "hour": 3600}
    for length, time in product(lengths, times):
        assert units.find_unit(f"{length}/{time}").factor == pytest.approx(
            lengths[length] / times[time], 1e-5
        )
    gc.collect()
    assert [ref() is None for ref in made] == [True, False]


def _is_unbounded(node):
    """`@cache` is bounded only on a function without arguments."""
    if isinstance(node, ast.FunctionDef):
        return bool(ast.unparse(node.args)) and any(map(_is_cache, node.decorator_list))
    unlimited = ("lru_cache(maxsize=None)", "lru_cache(None)")
    return isinstance(node, ast.Call) and (_is_cache(node.func) or ast.unparse(node).endswith(unlimited))


def _is_cache(node):
    return ast.unparse(node) in ("cache", "functools.cache")


def test_no_function_is_cached_without_a_bound():
    files = [path for package in ("agent", "drivers", "models") for path in (ROOT / package).rglob("*.py")]
    trees = {path: ast.parse(text) for path in files if "cache" in (text := path.read_text())}
    assert trees
    assert [
        (path, n.lineno) for path, tree in trees.items() for n in ast.walk(tree) if _is_unbounded(n)
    ] == []
