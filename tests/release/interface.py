"""What users can write against: flags, arguments, attributes and JSON fields, on stored files.

`released.json` is what this module printed with commit eb7bb78 on the path:

    python -m tests.release.interface > tests/release/released.json
"""

import dataclasses
import inspect
import json
import shlex
import shutil
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import typer
from typer.testing import CliRunner

import fem_bond
from fem_bond.cli.app import app

STORED = Path(__file__).parents[1] / "files" / "format-1"
FUNCTIONS = ("load_case", "price", "converge", "surface", "calibrate", "price_book")
COMMANDS = (
    "price bond.toml --detail --survival 1,3 --risk --market-price 97",
    "price bond.toml --solver stored.solver --mesh stored.mesh --steps-per-year 24",
    "price fitted.toml",
    "price ford-cva.toml --tolerance 0.5",
    "price ford-option.toml",
    "price greece-cev.toml --set credit.time_in_stage=1",
    "price quanto.toml",
    "price quanto.toml --solver expansion",
    "price quanto.toml --solver monte-carlo --set solver.paths=2000",
    "price roll-over.toml --detail",
    "price roll-over.toml --solver thesis",
    "converge roll-over.toml --meshes 16,32,64 --steps-per-year 8,16,32 --jobs 1 -o table.csv",
    "export bond.toml --stock 10:40 --rate 1%:5% --times 0,1 --tolerance 0.1 -o surface.csv",
    "calibrate fitted.toml --tolerance 0.5 --set calibration.free=['credit.b2'] -o again.toml",
    "book bond.toml book.csv --set bond.call= --set bond.put= --risk -o prices.csv",
    "cases ubs",
    "cases",
)
CALLS = {
    "load_case": lambda: fem_bond.load_case("bond.toml", {"credit.s0": 20}, mesh="stored.mesh"),
    "price a bond": lambda: fem_bond.price("roll-over.toml", detail=True, survival=[1]),
    "price a CDS": lambda: fem_bond.price("quanto.toml"),
    "price an option": lambda: fem_bond.price("ford-option.toml"),
    "price a CVA": lambda: fem_bond.price(_loosely("ford-cva.toml")),
    "converge": lambda: fem_bond.converge("roll-over.toml", [4, 8], [4]),
    "surface": lambda: fem_bond.surface(_loosely("roll-over.toml"), times=[0, 1], charts=True),
    "calibrate": lambda: fem_bond.calibrate(_loosely("fitted.toml", {"calibration.free": []})),
    "price_book": lambda: fem_bond.price_book("roll-over.toml", [{"id": "A"}]),
    "a book's row": lambda: fem_bond.price_book("roll-over.toml", [{"id": "A"}]).rows[0],
    "an error": lambda: fem_bond.CaseError("problem", "key", 1, "file"),
}


def _loosely(name, keys=()):
    return fem_bond.load_case(name, {"solver.tolerance": 1, **dict(keys)})


def copy_stored_files():
    shutil.copytree(STORED, Path(), dirs_exist_ok=True)


def flags():
    """Each verb's options and arguments, with their defaults."""
    command = typer.main.get_command(app)
    return {
        verb: {name: repr(option.default) for option in each.params for name in option.opts}
        for verb, each in {"": command, **command.commands}.items()
    }


def arguments(function):
    parameters = inspect.signature(getattr(fem_bond, function)).parameters.values()
    return [[each.name, each.kind.name, repr(each.default)] for each in parameters]


def attributes(value):
    """Its fields and properties, and the methods that the manual names."""
    names = {*vars(value), *getattr(type(value), "model_fields", ())}
    names |= {
        name for name in dir(type(value)) if isinstance(getattr(type(value), name, 0), property)
    }
    names |= {name for name in ("to_dict", "_repr_html_") if hasattr(value, name)}
    if dataclasses.is_dataclass(value):
        names |= {field.name for field in dataclasses.fields(value)}
    return sorted(n for n in names if n == "_repr_html_" or not n.startswith(("_", "model_")))


def outcome(line):
    """A command's status, the first JSON object that it prints, and its table's header."""
    result = CliRunner().invoke(app, [*shlex.split(line.replace("'", "\\'")), "--json"])
    printed = json.loads(result.stdout.splitlines()[0])
    tables = [name for name in printed.get("files", ()) if name.endswith(".csv")]
    headers = [Path(name).read_text().partition("\n")[0].split(",") for name in tables]
    return {"status": result.exit_code, "json": printed, "headers": headers}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        copy_stored_files()
        record = {
            "names": fem_bond.__all__,
            "flags": flags(),
            "arguments": {name: arguments(name) for name in FUNCTIONS},
            "attributes": {name: attributes(call()) for name, call in CALLS.items()},
            **{line: outcome(line) for line in COMMANDS},
        }
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in record.items())
    sys.stdout.write("{\n" + ",\n".join(lines) + "\n}\n")
