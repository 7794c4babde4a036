"""What users can write against: names, flags, arguments, attributes, case keys and JSON fields.

Run as a script, it prints the record of the release that is on the path:

    PYTHONPATH=RELEASE python -P tests/release/interface.py tests/files/release-NAME

That folder has the release's stored files, and in `commands.txt` the command lines to record.
"""

import inspect
import json
import shlex
import shutil
import sys
import tempfile
from contextlib import chdir, contextmanager
from functools import cached_property
from operator import attrgetter
from pathlib import Path
from unittest.mock import patch

import typer
from typer.testing import CliRunner

import fem_bond
from fem_bond.cli.app import app
from fem_bond.contracts import CONTRACTS
from fem_bond.models import CREDIT, RATES
from fem_bond.pricing.settings import Calibration, Mesh, Solver
from fem_bond.products.registry import PRODUCTS

IN_THE_MANUAL = ("to_dict", "_repr_html_")


def flags():
    """Each verb's options and arguments, with their defaults."""
    command = typer.main.get_command(app)
    return {
        verb: {name: repr(option.default) for option in each.params for name in option.opts}
        for verb, each in {"": command, **command.commands}.items()
    }


def arguments(name):
    """The name, kind and default of each argument of a function, or of a `Class.method`."""
    parameters = inspect.signature(attrgetter(name)(fem_bond)).parameters.values()
    return [[each.name, each.kind.name, repr(each.default)] for each in parameters]


def own_members(name):
    """What the package defines in a public class and its bases, without private names."""
    bases = reversed(getattr(fem_bond, name).__mro__)
    own = (vars(base) for base in bases if base.__module__.startswith("fem_bond"))
    members = {key: value for each in own for key, value in each.items()}
    return {
        key: value
        for key, value in members.items()
        if key in IN_THE_MANUAL or not key.startswith(("_", "model_"))
    }


def attributes(name):
    """The fields and properties of a public class."""
    kind = getattr(fem_bond, name)
    fields = getattr(kind, "__dataclass_fields__", None) or getattr(kind, "model_fields", {})
    members = own_members(name).items()
    properties = [key for key, value in members if isinstance(value, property | cached_property)]
    return sorted(key for key in {*fields, *properties} if not key.startswith("_"))


def documented_methods(name):
    """The methods of a public class that have a docstring, or that the manual names."""
    methods = {key: getattr(getattr(fem_bond, name), key) for key in own_members(name)}
    return [
        f"{name}.{key}"
        for key, method in methods.items()
        if inspect.isfunction(method) or inspect.ismethod(method)
        if key in IN_THE_MANUAL or inspect.getdoc(method)
    ]


def case_keys():
    """The keys of the case, and of each model, contract and table of settings."""
    settings = {"case": fem_bond.Case, "mesh": Mesh, "solver": Solver, "calibration": Calibration}
    tables = settings | RATES | CREDIT | CONTRACTS
    return {name: list(table.key_names()) for name, table in tables.items()}


def bundled_names():
    printed = CliRunner().invoke(app, ["cases", "--json"]).stdout
    return [json.loads(line)["name"] for line in printed.splitlines()]


def outcome(line):
    """A command's status, its first JSON object and any further ones, and its tables' headers."""
    result = CliRunner().invoke(app, [*shlex.split(line.replace("'", "\\'")), "--json"])
    assert result.stdout, f"{line}: {result.stderr or repr(result.exception)}"
    first, *further = map(json.loads, result.stdout.splitlines())
    words = line.split()
    outputs = [words[index + 1] for index, word in enumerate(words) if word == "-o"]
    tables = [Path(name).read_text() for name in outputs if name.endswith(".csv")]
    headers = [table.partition("\n")[0].split(",") for table in tables]
    return {"status": result.exit_code, "json": first, "further": further, "headers": headers}


@contextmanager
def users_extensions():
    """Register the models and the contract whose code is in `extensions/`, and undo it after.

    `ageing.txt` and `digital.txt` are the manual's two examples, which register themselves.
    `structural.txt` is the module that the manual gives as a pattern, here under a user's names.
    """

    def executed(code):
        namespace = {"__name__": __name__}
        exec(code, namespace)
        return namespace

    with patch.dict(CREDIT), patch.dict(CONTRACTS), patch.dict(PRODUCTS):
        executed(Path("extensions/ageing.txt").read_text())
        executed(Path("extensions/digital.txt").read_text())
        code = Path("extensions/structural.txt").read_text()
        models = executed(code.replace('"merton"', '"my-merton"').replace('"black-', '"my-black-'))
        CREDIT["my-merton"] = models["Merton"]
        CREDIT["my-black-cox"] = models["BlackCox"]
        yield


def outcomes(path):
    return {line: outcome(line) for line in Path(path).read_text().splitlines()}


def record():
    public = {name: getattr(fem_bond, name) for name in fem_bond.__all__}
    classes = [name for name, value in public.items() if inspect.isclass(value)]
    functions = [name for name, value in public.items() if inspect.isfunction(value)]
    functions += [method for name in classes for method in documented_methods(name)]
    with users_extensions():
        extended = outcomes("extensions/commands.txt")
    return {
        "names": fem_bond.__all__,
        "flags": flags(),
        "arguments": {name: arguments(name) for name in functions},
        "classes": {name: attributes(name) for name in classes},
        "keys": case_keys(),
        "bundled": bundled_names(),
        "with extensions": extended,
        **outcomes("commands.txt"),
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(sys.argv[1], folder, dirs_exist_ok=True)
        with chdir(folder):
            items = record().items()
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in items)
    sys.stdout.write("{\n" + ",\n".join(lines) + "\n}\n")
    print(f"Recorded {fem_bond.__file__}", file=sys.stderr)
