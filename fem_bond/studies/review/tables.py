"""The market as the models see it, and a contract's payments under it."""

from collections.abc import Sequence

import numpy as np

from fem_bond.case import Case
from fem_bond.contracts.contract import Terms
from fem_bond.fem.instants import distinct
from fem_bond.products.shared.product import Product
from fem_bond.products.shared.survival import survival
from fem_bond.results.report import TextTable, cell, cells

_TENORS = (0.25, 0.5, 1, 2, 3, 4, 5, 7, 10, 15, 20, 30, 50, 100)


def market_table(product: Product[Terms]) -> TextTable:
    case = product.case
    times = np.array(distinct([*(t for t in _TENORS if t < case.horizon), case.horizon]))
    discounts = case.rates.discount(times)
    columns = {
        "Years": cells(times, ".4g"),
        "Discount factor": cells(discounts, ".6f"),
        "Zero rate": cells(-np.log(discounts) / times, ".4%"),
    }
    if case.credit:
        alive = np.array(_survival(product, case.changed(fx=None), times.tolist()))
        hazards = (
            -np.log(chance) / time if chance else None
            for chance, time in zip(alive, times, strict=True)
        )
        columns |= {"Survival": cells(alive, ".5f"), "Mean hazard rate": cells(hazards, ".3%")}
    curves = "domestic curves" if case.fx else "curves"
    return TextTable.of(f"The models' {curves}, continuously compounded", columns)


def payment_tables(product: Product[Terms]) -> tuple[TextTable, TextTable]:
    """The payments, and how the contract ends if only a default can end it early."""
    case = product.case
    payments = product.payments()
    currency = " (foreign)" if case.fx else ""
    *alive, outlives = _survival(product, case, [*payments.times, payments.at_risk])
    columns = {"Date": list(map(str, payments.dates))} if payments.dates else {}
    columns["Years"] = cells(payments.times, ".4f")
    columns |= {name: cells(values, ".4f") for name, values in payments.columns.items()}
    times = np.array(payments.times)
    discounts = np.exp(-case.fx.foreign_rate * times) if case.fx else case.rates.discount(times)
    columns[f"Discount factor{currency}"] = cells(discounts, ".6f")
    if case.credit:
        columns[f"Survival{currency}"] = cells(alive, ".5f")
    chances = [cell(chance, ".2%") for chance in (1 - outlives, outlives)]
    endings = TextTable(f"How it ends, risk-neutral{currency}", payments.endings, [chances])
    return TextTable.of(payments.caption, columns, 1 if payments.dates else 0), endings


def _survival(product: Product[Terms], case: Case, times: Sequence[float]) -> list[float]:
    return survival(product.job(), case, times) if case.credit else [1.0] * len(times)
