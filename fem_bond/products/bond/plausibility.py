"""Figures that are valid, but look as if they were meant for another face than 100."""

from fem_bond.contracts.bond.terms import BondTerms

# The shares for 100 of face are worth about 75 at issue, and seldom leave this range.
_USUAL_PARITIES = (5.0, 400.0)
# A market price is seldom further than this from the model's; a wrong face puts it ten times off.
_USUAL_RATIOS = (1 / 8, 4.0)


def conversion_warnings(terms: BondTerms, stock: float) -> list[str]:
    parity = terms.rights.shares * stock
    if _USUAL_PARITIES[0] <= parity <= _USUAL_PARITIES[1]:
        return []
    if terms.bond.conversion and terms.bond.conversion.price:
        advice = "check credit.s0 and bond.conversion.price"
        return [f"the shares are worth {parity:.4g} per 100 of face; {advice}"]
    return [
        f"the shares are worth {parity:.4g} per 100 of face; bond.conversion.ratio is for one bond"
        f" of bond.face = {terms.bond.face:g}, and a term sheet's is usually for 1000"
    ]


def market_price_warnings(market_price: float, clean_price: float) -> list[str]:
    low, high = (ratio * clean_price for ratio in _USUAL_RATIOS)
    if low <= market_price <= high:
        return []
    return [
        f"market_price = {market_price:g} is far from the model's clean price, {clean_price:.4g};"
        " it is per 100 of face, whatever bond.face is"
    ]
