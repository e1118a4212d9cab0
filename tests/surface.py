"""What the installed fieldnet offers to programs. At a release:

python -m tests.surface > tests/fixtures/released/VERSION/surface.json
"""

import importlib
import inspect
import json
import pkgutil

import typer

import fieldnet
from fieldnet.cli.main import build_app

PACKAGES = ("agent", "fieldnet", "planner", "validation")


def modules():
    paths = {name: importlib.import_module(name).__path__ for name in PACKAGES}
    found = (each.name for name, path in paths.items() for each in pkgutil.walk_packages(path, f"{name}."))
    return sorted(name for name in found if not name.endswith("__main__"))


def signature(thing):
    """Such as "site, options=, *say=": = marks what may be left out, and * what goes by name only."""
    try:
        parameters = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return ""
    return ", ".join(
        "*" * (each.kind == each.KEYWORD_ONLY) + each.name + "=" * (each.default is not each.empty)
        for each in parameters
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    )


def names():
    found = {}
    for name in fieldnet.__all__:
        thing = getattr(fieldnet, name)
        found[name] = signature(thing)
        ours = [each for each in getattr(thing, "__mro__", ()) if each.__module__.startswith(PACKAGES)]
        for member in sorted({key for each in ours for key in vars(each) if not key.startswith(("_", "model_"))}):
            found[f"{name}.{member}"] = signature(getattr(thing, member, None))
    return found


def commands(command=None, path="fieldnet"):
    """Each command's flags and, in order, its arguments."""
    command = command or typer.main.get_command(build_app())
    words = (word for each in command.params for word in (*each.opts, *each.secondary_opts))
    found = {path: " ".join(words)}
    for name, child in getattr(command, "commands", {}).items():
        found |= commands(child, f"{path} {name}")
    return found


if __name__ == "__main__":
    print(json.dumps({"modules": " ".join(modules()), "names": names(), "commands": commands()}, indent=1))
