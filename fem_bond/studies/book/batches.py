"""Groups an issuer's bonds into batches that can share their sweeps."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass

from fem_bond.fem.instants import distinct
from fem_bond.pricing.market import Market
from fem_bond.pricing.settings import Mesh
from fem_bond.products.bond.backward.batched import is_bermudan, knots
from fem_bond.products.shared.options import Options
from fem_bond.schema.errors import CaseError
from fem_bond.studies.book.holding import Holding

# The hardest bond sets the mesh for all. With two factors there is also less set-up to be saved.
_MOST_BERMUDANS = {0: 64, 1: 40, 2: 6}
_MORE_KNOTS = 1.5  # a batch may have this many times the knots of its bond that has the most


@dataclass(frozen=True)
class Batch:
    """Bonds by their place in the book. If there are several, they can share their sweeps."""

    holdings: dict[int, Holding]
    options: Options

    def halves(self) -> list["Batch"]:
        """The batch's two halves; an empty list for a single bond."""
        items = list(self.holdings.items())
        middle = len(items) // 2
        parts = (items[:middle], items[middle:]) if middle else ()
        return [Batch(dict(part), self.options) for part in parts]


def batches(holdings: dict[int, Holding], options: Options) -> Iterator[Batch]:
    groups: dict[Hashable, list[int]] = defaultdict(list)
    for index, holding in holdings.items():
        groups[_batch_key(holding, options) or index].append(index)
    for group in groups.values():
        group.sort(key=lambda index: holdings[index].product.terms.horizon)
        longest = holdings[group[-1]]
        is_bermudans = len(group) > 1 and longest.bond.has_rights
        size = _most_bermudans(longest) if is_bermudans else len(group)
        for first in range(0, len(group), size):
            members = {index: holdings[index] for index in group[first : first + size]}
            batch = Batch(members, options)
            yield from _with_common_dates(batch) if is_bermudans else [batch]


def shared_market(holding: Holding) -> Market:
    """The market of a batch in which this is the longest bond."""
    case = holding.product.case
    market = case.market(case.mesh)
    return (
        market
        if holding.bond.has_rights or case.mesh != Mesh()
        else market.with_domain(needs_rate=False)
    )


def _batch_key(holding: Holding, options: Options) -> Hashable | None:
    """A key that is equal for bonds that can be batched; None for one that cannot be."""
    solver = holding.issuer.solver
    terms = holding.product.terms
    if solver.method != "fem" or solver.recovery_leg != "exact" or options.imply:
        return None
    moves_spread = any(each.moves.spread for each in options.scenario)
    asked = holding.options(options).has_market_quote, moves_spread and terms.recovery.loss
    if terms.is_sum_of_legs:
        return asked
    if is_bermudan(terms):
        return *asked, round(terms.flows.times[0], 6), terms.bond.frequency
    return None


def _most_bermudans(longest: Holding) -> int:
    try:
        market = shared_market(longest)
    except CaseError:  # each row will say so
        return 1
    if market.has_discontinuities or market.dynamics.dated_jumps or len(market.equation.fields) > 1:
        return 1
    return _MOST_BERMUDANS[len(market.axes)]


def _with_common_dates(batch: Batch) -> Iterator[Batch]:
    """The batch, cut up until its bonds have most of their dates in common."""
    own = [set(knots(holding.product.terms)) for holding in batch.holdings.values()]
    if len(distinct(set[float]().union(*own))) <= _MORE_KNOTS * max(map(len, own)):
        yield batch
    else:
        for half in batch.halves():
            yield from _with_common_dates(half)
