"""The options that several verbs share, and how their text is read."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

from fem_bond.files.ranges import expand_range
from fem_bond.files.toml_text import plain_key, value_of
from fem_bond.schema.errors import CaseError
from fem_bond.schema.numbers import number

CASE_HELP = "A case file, or the name of a bundled case."

CaseName = Annotated[str, typer.Argument(metavar="CASE", help=CASE_HELP)]
Set = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="TABLE.KEY=VALUE",
        help="Override a key; an empty value removes it. Repeatable.",
    ),
]
Solver = Annotated[
    str | None,
    typer.Option(
        "--solver",
        metavar="NAME|FILE",
        help="adaptive (the default), thesis, monte-carlo or expansion.",
    ),
]
Tolerance = Annotated[
    float | None,
    typer.Option(
        "--tolerance",
        metavar="X",
        help=(
            "Target absolute error. Default: 0.001 per 100 of face, 0.01 with conversion,"
            " 0.05 in bp."
        ),
    ),
]
Mesh = Annotated[
    str | None,
    typer.Option("--mesh", metavar="N|NAME|FILE", help="Fix the mesh; N is cells a side."),
]
Steps = Annotated[
    int | None, typer.Option("--steps-per-year", metavar="N", help="Fix the time step.")
]
Json = Annotated[
    bool, typer.Option("--json", help="Print one JSON object a line, and nothing else.")
]
Detail = Annotated[bool, typer.Option("--detail", help="Add the table of dated events.")]
Survival = Annotated[
    str | None,
    typer.Option(
        "--survival",
        metavar="1,5,10",
        help="Add survival probabilities at these times, or LO:HI:N.",
    ),
]
Risk = Annotated[
    bool,
    typer.Option("--risk", help="Add duration, convexity, DV01, CS01, Greeks and jump to default."),
]
MarketPrice = Annotated[
    str | None,
    typer.Option(
        "--market-price",
        metavar="CLEAN",
        help="Add the spreads, yields and any risk at this clean price, such as 99.5 or 99-16.",
    ),
]
KeyRates = Annotated[
    str | None,
    typer.Option(
        "--key-rates", metavar="1,2,5,10", help="Add the risk figures, and DV01 by these times."
    ),
]
Scenarios = Annotated[
    list[str] | None,
    typer.Option(
        "--scenario",
        metavar="KEY=MOVE,...",
        help=(
            'Add the price after moves such as "rates=+100bp,stock=-30%"; also spread and'
            " rate_volatility. Repeatable."
        ),
    ),
]
Vary = Annotated[
    list[str] | None,
    typer.Option(
        "--vary",
        metavar="KEY=A,B,C|KEY=LO:HI:N",
        help="One result for each value of a key. A second one gives a family of curves.",
    ),
]
Show = Annotated[
    list[str] | None,
    typer.Option(
        "--show",
        metavar="FIELD",
        help="The figure to tabulate and draw, by its JSON name. Repeatable.",
    ),
]
Stock = Annotated[
    str | None,
    typer.Option(
        "--stock", metavar="LO:HI", help="The window in the stock, or other credit state."
    ),
]
Rate = Annotated[
    str | None, typer.Option("--rate", metavar="LO:HI", help="The window in the short rate.")
]
Jobs = Annotated[
    int,
    typer.Option("--jobs", metavar="N", help="Processes on this machine; -1 for one on each core."),
]
Scheduler = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
]


def output(formats: str) -> Any:
    return typer.Option("--output", "-o", metavar="FILE", help=f"Write {formats}. Repeatable.")


def overrides(
    settings: list[str] | None, tolerance: float | None, steps: int | None = None
) -> dict[str, Any]:
    """The keys that the options set, with --set last so that it wins."""
    named = {"solver.tolerance": tolerance, "solver.steps_per_year": steps}
    keys: dict[str, Any] = {key: value for key, value in named.items() if value is not None}
    for setting in settings or ():
        key, equals, text = (part.strip() for part in setting.partition("="))
        if not (key and equals):
            raise CaseError("must be TABLE.KEY=VALUE, such as credit.s0=0.8", "--set", setting)
        try:
            keys[key] = _value(key, text)
        except CaseError as error:
            raise CaseError(error.problem, key, text) from None
    return keys


def _value(key: str, text: str) -> object:
    """Nothing removes the key. A title stays text, even if it looks like a number or a list."""
    if not text:
        return None
    return text if key == "title" and text[0] not in "\"'" else value_of(text)


def varied(settings: list[str] | None) -> dict[str, str]:
    keys: dict[str, str] = {}
    for setting in settings or ():
        key, equals, text = (part.strip() for part in setting.partition("="))
        if not (key and equals):
            problem = "must be KEY=A,B,C or KEY=LO:HI:N, such as credit.s0=0.5:2:4"
            raise CaseError(problem, "--vary", setting)
        if plain_key(key) in keys:
            raise CaseError("names a key twice: join its values with commas", "--vary", setting)
        keys[plain_key(key)] = text
    return keys


def shown(settings: list[str] | None) -> list[str]:
    """The name of a scenario may have commas of its own."""
    return [name for text in settings or () for name in ([text] if "=" in text else items(text))]


def times(text: str | None, option: str) -> list[object]:
    try:
        return [time for item in items(text) for time in expand_range(item)]
    except CaseError as error:
        raise CaseError(error.problem, option, error.value) from None


def items(text: str | None) -> list[str]:
    return [item.strip() for item in re.split("[,;]", text or "") if item.strip()]


def counts(text: str, option: str) -> list[int]:
    if not all(item.isascii() and item.isdigit() and len(item) < 10 for item in items(text)):
        raise CaseError(
            "must be whole numbers with commas between them, such as 4,8,16", option, text
        )
    return [int(item) for item in items(text)]


def window(text: str | None, option: str) -> tuple[float, float] | None:
    if text is None:
        return None
    try:
        low, high = map(number, text.split(":"))
    except ValueError:
        raise CaseError("must be LO:HI, such as 0.5:2 or -1%:5%", option, text) from None
    return low, high


Outputs = list[Path] | None
