"""Compares the public Python names of two source trees.

griffe reads the release's names from its source. Each is then imported from the present tree, which shows
where it is defined today, whatever kind of forward leads there. griffe compares the two definitions.
A constant only has to exist, and so do the members of a class that is made at run time.
"""

import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

import griffe

from tests.compatibility.trees import ask


class _NamedTuples(griffe.Extension):
    """Gives each NamedTuple its constructor, as griffe does for a dataclass."""

    def on_class_members(self, *, cls, **_):
        if "NamedTuple" in map(str, cls.bases):
            kind = griffe.ParameterKind.positional_or_keyword
            fields = [
                griffe.Parameter(name, kind=kind, default=member.value)
                for name, member in cls.members.items()
                if member.is_attribute and "property" not in member.labels
            ]
            parameters = griffe.Parameters(griffe.Parameter("self", kind=kind), *fields)
            cls.set_member("__init__", griffe.Function("__init__", parameters=parameters))


def _load(tree, packages):
    extensions = griffe.load_extensions(_NamedTuples)
    loader = griffe.GriffeLoader(search_paths=[tree], extensions=extensions, allow_inspection=False)
    for package in packages:
        if (tree / package).exists():
            loader.load(package, try_relative_path=False)
    return loader.modules_collection


def _load_as_imported(files, packages):
    """Each module under the name that it was imported by, since a package may extend its `__path__`."""
    with tempfile.TemporaryDirectory() as folder:
        for name, file in files.items():
            path = Path(folder, *name.split("."))
            is_package = file is None or Path(file).name == "__init__.py"
            path = path / "__init__.py" if is_package else path.with_suffix(".py")
            path.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(file, path) if file else path.touch()
        return _load(Path(folder), packages)


def _is_public(member):
    """An import is public if `__all__` lists it, or if it is written `import name as name`."""
    if member.is_alias and not member.name.startswith("_"):
        lines = member.parent.lines[member.alias_lineno - 1 : member.alias_endlineno]
        return member.is_public or f"{member.name} as {member.name}" in "\n".join(lines)
    return member.is_public


def _public(module):
    """Yields the name of each public module, with its public members."""
    modules = [member for member in module.members.values() if not member.is_alias and member.is_module]
    members = [member for member in module.members.values() if member not in modules]
    yield module.path, [m for m in members if _is_public(m) and m.runtime and not m.is_special]
    for inner in modules:
        if not inner.name.startswith("_"):
            yield from _public(inner)


def _definition(modules, *paths):
    """The first of these paths that leads to a definition in the packages."""
    for path in filter(None, paths):
        with suppress(KeyError, griffe.AliasResolutionError):
            found = modules[path]
            return found.final_target if found.is_alias else found
    return None


def _compared(path, old, new, members):
    """`members` are the names that the new one has at run time."""
    if old.is_class and members and not (new and new.is_class):
        new = griffe.Class(old.name, bases=old.bases, parent=griffe.Module("made"))
    if new is None:
        yield f"{path}: leads to no definition that can be compared"
        return
    before, after = griffe.Module("before"), griffe.Module("after")
    before.members["it"], after.members["it"], old.public = old, new, True
    for breakage in griffe.find_breaking_changes(before, after):
        if breakage.kind is griffe.BreakageKind.OBJECT_REMOVED and breakage.obj.name in members:
            continue
        place = path if breakage.obj in (old, new) else f"{path}.{breakage.obj.name}"
        values = (breakage.old_value, breakage.new_value)
        argument = next((f"({value.name})" for value in values if isinstance(value, griffe.Parameter)), "")
        yield f"{place}{argument}: {breakage.kind.value.lower()}"


def breaks(release, present, packages):
    old = _load(release, packages)
    public = dict(pair for package in packages for pair in _public(old[package]))
    imported = ask(present, "import_names.py", {name: [m.name for m in ms] for name, ms in public.items()})
    new, failures = _load_as_imported(imported["files"], packages), imported["failures"]
    found = [f"{path}: cannot be imported ({why})" for path, why in failures.items()]
    for module, members in public.items():
        for path in (member.path for member in members):
            before = _definition(old, path)
            if failures.keys() & {module, path} or before is None or before.is_attribute:
                continue
            after = _definition(new, imported["homes"].get(path), path)
            found += _compared(path, before, after, imported["members"].get(path, ()))
    return found
