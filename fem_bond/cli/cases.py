"""fem-bond cases"""

import json
from typing import Annotated

import typer

from fem_bond.cli import options
from fem_bond.files import library
from fem_bond.results.renderers import aligned
from fem_bond.schema.errors import CaseError, suggestion


def cases(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="The one to print.")] = None,
    as_json: options.Json = False,
) -> None:
    """List what is bundled, or print one file to start from.

    \b
    For example:
      fem-bond cases step-down > my-bond.toml
    """
    groups = {kind: library.entries(kind) for kind in library.KINDS}
    groups["meshes"] += library.entries("meshes", pattern="gmsh-*")
    groups["data"] = library.entries("cases", pattern="*.csv")
    if name is not None:
        if not (entry := library.bundled(name, *library.KINDS, pattern="*.*")):
            names = [entry.name for entries in groups.values() for entry in entries]
            raise CaseError(f"is not bundled; {suggestion(name, names)}", file=name)
        text = entry.path.read_text(encoding="utf-8")
        typer.echo(json.dumps({"name": entry.name, "text": text}) if as_json else text, nl=as_json)
    elif as_json:
        for kind, entries in groups.items():
            for entry in entries:
                fields = {"name": entry.name, "kind": kind, "description": entry.description}
                typer.echo(json.dumps(fields))
    else:
        for kind, entries in groups.items():
            rows = aligned([(entry.name, entry.description) for entry in entries], left=(0, 1))
            typer.echo("\n".join([typer.style(kind.capitalize(), bold=True), *rows, ""]))
        typer.echo("To start from one: fem-bond cases ubs > my-bond.toml")
