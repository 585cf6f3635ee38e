"""A script: imports names as a user's program would, and says where each is really defined."""

import inspect
import json
import sys
from importlib import import_module


def look_up(names_by_module):
    failures, homes, members = {}, {}, {}
    for module_name, names in names_by_module.items():
        try:
            module = import_module(module_name)
        except Exception as error:
            failures[module_name] = f"{type(error).__name__}: {error}"
            continue
        for name in names:
            if not hasattr(module, name):
                failures[f"{module_name}.{name}"] = "the module has no such name"
            elif inspect.isclass(found := getattr(module, name)) or inspect.isroutine(found):
                homes[f"{module_name}.{name}"] = f"{found.__module__}.{found.__qualname__}"
                members[f"{module_name}.{name}"] = [*dir(found), *getattr(found, "model_fields", ())]
    files = {
        name: getattr(module, "__file__", None)
        for name, module in list(sys.modules.items())
        if name.partition(".")[0] in names_by_module
    }
    return {"failures": failures, "homes": homes, "members": members, "files": files}


if __name__ == "__main__":
    json.dump(look_up(json.load(sys.stdin)), sys.stdout)
