"""The options that several verbs share, and how their text is read."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

from fem_bond.files.ranges import expand_range
from fem_bond.files.toml_text import plain_key, value_of
from fem_bond.schema.errors import CaseError, about
from fem_bond.schema.numbers import number


def valued(flag: str, metavar: str, meaning: str) -> Any:
    """An option that takes a value, which its help shows as `metavar`."""
    return typer.Option(flag, metavar=metavar, help=meaning)


def repeatable(flag: str, metavar: str, meaning: str) -> Any:
    return valued(flag, metavar, f"{meaning} Repeatable.")


CASE_HELP = "A case file, or the name of a bundled case."

Outputs = list[Path] | None
CaseName = Annotated[str, typer.Argument(metavar="CASE", help=CASE_HELP)]
Set = Annotated[
    list[str] | None,
    repeatable("--set", "TABLE.KEY=VALUE", "Override a key; an empty value removes it."),
]
Solver = Annotated[
    str | None,
    valued(
        "--solver",
        "NAME|FILE",
        "adaptive (the default), thesis, finite-differences, monte-carlo or expansion.",
    ),
]
Tolerance = Annotated[
    float | None,
    valued(
        "--tolerance",
        "X",
        "Target absolute error. Default: 0.001 per 100 of face, 0.01 with conversion, 0.05 in bp.",
    ),
]
Mesh = Annotated[
    str | None,
    valued(
        "--mesh",
        "N|NAME|FILE",
        "Fix the mesh: N cells a side, or a .toml, .msh, .vtu or like file.",
    ),
]
Steps = Annotated[int | None, valued("--steps-per-year", "N", "Fix the time step.")]
Json = Annotated[
    bool, typer.Option("--json", help="Print one JSON object a line, and nothing else.")
]
Detail = Annotated[bool, typer.Option("--detail", help="Add the table of dated events.")]
Survival = Annotated[
    str | None,
    valued("--survival", "1,5,10", "Add survival probabilities at these times, or LO:HI:N."),
]
Risk = Annotated[
    bool,
    typer.Option("--risk", help="Add duration, convexity, DV01, CS01, Greeks and jump to default."),
]
MarketPrice = Annotated[
    str | None,
    valued(
        "--market-price",
        "CLEAN",
        "Add the spreads, yields and any risk at this clean price, such as 99.5 or 99-16.",
    ),
]
MarketYield = Annotated[
    str | None,
    valued("--market-yield", "YIELD", "A street yield such as 5.2%, in place of --market-price."),
]
Imply = Annotated[
    str | None,
    valued("--imply", "KEY", "Solve for this key, such as credit.hazard, at the market's price."),
]
KeyRates = Annotated[
    str | None, valued("--key-rates", "1,2,5,10", "Add the risk figures, and DV01 by these times.")
]
Scenarios = Annotated[
    list[str] | None,
    repeatable(
        "--scenario",
        "KEY=MOVE,...",
        'Add the price after moves such as "rates=+100bp,stock=-30%"; also spread and'
        " rate_volatility.",
    ),
]
Vary = Annotated[
    list[str] | None,
    valued(
        "--vary",
        "KEY=A,B,C|KEY=LO:HI:N",
        "One result for each value of a key. A second one gives a family of curves.",
    ),
]
Show = Annotated[
    list[str] | None,
    repeatable("--show", "FIELD", "The figure to tabulate and draw, by its JSON name."),
]
Stock = Annotated[
    str | None, valued("--stock", "LO:HI", "The window in the stock, or other credit state.")
]
Rate = Annotated[str | None, valued("--rate", "LO:HI", "The window in the short rate.")]
Jobs = Annotated[int, valued("--jobs", "N", "Processes on this machine; -1 for one on each core.")]
Scheduler = Annotated[str | None, valued("--scheduler", "ADDRESS", "Run on this Dask cluster.")]


def output(formats: str) -> Any:
    return typer.Option("--output", "-o", metavar="FILE", help=f"Write {formats}. Repeatable.")


def overrides(
    settings: list[str] | None, tolerance: float | None, steps: int | None = None
) -> dict[str, Any]:
    """The keys that the options set, with --set last so that it wins."""
    named = {"solver.tolerance": tolerance, "solver.steps_per_year": steps}
    keys: dict[str, Any] = {key: value for key, value in named.items() if value is not None}
    for setting in settings or ():
        key, text = _split(setting, "--set", "TABLE.KEY=VALUE, such as credit.s0=0.8")
        is_bare_title = key == "title" and text and text[0] not in "\"'"  # never a number or a list
        with about(key, text):
            keys[key] = text if is_bare_title else value_of(text)
    return keys


def _split(setting: str, option: str, form: str) -> tuple[str, str]:
    """The key and the value of KEY=VALUE. `form` describes the option in the error."""
    key, equals, text = (part.strip() for part in setting.partition("="))
    if not (key and equals):
        raise CaseError(f"must be {form}", option, setting)
    return key, text


def varied(settings: list[str] | None) -> dict[str, str]:
    keys: dict[str, str] = {}
    for setting in settings or ():
        key, text = _split(setting, "--vary", "KEY=A,B,C or KEY=LO:HI:N, such as credit.s0=0.5:2:4")
        if plain_key(key) in keys:
            raise CaseError("names a key twice: join its values with commas", "--vary", setting)
        keys[plain_key(key)] = text
    return keys


def shown(settings: list[str] | None) -> list[str]:
    """The names given to --show. Text with "=" is one scenario's name, and keeps its commas."""
    return [name for text in settings or () for name in ([text] if "=" in text else items(text))]


def times(text: str | None, option: str) -> list[object]:
    with about(option):
        return [time for item in items(text) for time in expand_range(item)]


def items(text: str | None) -> list[str]:
    return [item.strip() for item in re.split("[,;]", text or "") if item.strip()]


def counts(text: str, option: str) -> list[int]:
    if not all(item.isascii() and item.isdigit() and len(item) < 10 for item in items(text)):
        raise CaseError(
            "must be whole numbers with commas between them, such as 4,8,16", option, text
        )
    return [int(item) for item in items(text)]


def windows(stock: str | None, rate: str | None) -> dict[str, Any]:
    """The keywords `stock` and `rate` of the public functions, for those that are given."""
    given = {"stock": stock, "rate": rate}
    return {name: _ends(text, f"--{name}") for name, text in given.items() if text is not None}


def _ends(text: str, option: str) -> tuple[float, float]:
    try:
        low, high = map(number, text.split(":"))
    except ValueError:
        raise CaseError("must be LO:HI, such as 0.5:2 or -1%:5%", option, text) from None
    return low, high
