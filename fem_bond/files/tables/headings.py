"""Every heading that is known, by what its column holds. An earlier one is preferred.

They are in the form of `Heading.name`: lower case, with underscores, and without a unit.
"""


def _table(text: str) -> dict[str, tuple[str, ...]]:
    """The names in each line after its first word, which ends in a colon."""
    entries: dict[str, list[str]] = {}
    for word in text.split():
        if word.endswith(":"):
            names = entries[word[:-1]] = []
        else:
            names.append(word)
    return {meaning: tuple(names) for meaning, names in entries.items()}


MARKET = _table("""
    time:       maturity years date maturity_date tenor term time pillar end_date end_dt
    as_of:      date as_of as_of_date valuation_date trade_date curve_date observation_date
                time_period price_date pricing_date quote_date
    value:      mid value level last obs_value
    discount:   discount_factor discount df zcb
    zero:       zero_rate zero rate spot_rate zero_yield
    par:        par_yield par_rate par swap_rate swap
    survival:   survival survival_probability survival_prob
    default:    default_probability pd cumulative_pd
    spread:     spread par_spread cds_spread cds quote conventional_spread quoted_spread
    upfront:    upfront points_upfront upfront_points puf
    coupon:     coupon running_coupon fixed_coupon running running_spread runningcoupon
    quote_type: quote_type quotetype quote_convention quoted_as
""")

BOOK = _table("""
    maturity:          maturity_date final_maturity final_maturity_date mat_date maturity_dt mat_dt
                       mty_dt mty mat
    coupon:            coupon_rate cpn cpn_rate annual_coupon interest_rate coupon/yield
    frequency:         coupon_frequency coupon_freq cpn_freq freq payment_frequency pay_freq
    day_count:         daycount day_count_convention day_count_basis day_cnt_des day_cnt dcc
    business_day:      business_day_convention bdc
    settlement_days:   days_settle days_to_settle settle_days settlement_lag
    end_of_month:      eom
    issue_date:        issue_dt acc_first
    first_coupon_date: first_coupon first_cpn_dt first_cpn_date cpn_first
    last_coupon_date:  penultimate_coupon_date penultimate_cpn_dt
    notional:          notional_amount par_amount face_amount nominal_amount
    recovery:          recovery_rate
    redemption:        redemption_price redemption_value redemp_val
    perpetual:         is_perpetual perp perpetual_flag
    call_from:         first_call_date next_call_date call_date nxt_call_dt
    call_price:        first_call_price next_call_price nxt_call_px
    put_from:          first_put_date next_put_date put_date nxt_put_dt
    put_price:         first_put_price next_put_price nxt_put_px
    conversion.price:  conversion_price
    make_whole:        make_whole_spread make_whole_call_spread
    coupon_type:       cpn_typ cpn_type
    maturity_type:     mty_typ mty_type
    callable:          is_callable
    puttable:          putable
""")
"""Vendors' headings for the keys of a book."""

PRICES = _table("""
    market_price: price clean_price mid mid_price px_mid last_price px_last
    bid:          bid bid_price px_bid
    ask:          ask ask_price offer px_ask
    market_yield: yield ytm yield_to_maturity
""")
"""A book's prices are optional, so these count only in a table that is given for its prices."""

IDENTIFIERS = ("id", "isin", "cusip", "figi", "sedol", "security_id", "bond_id", "identifier")
DESCRIPTIVE = (
    *("name", "issuer", "isin", "cusip", "ticker", "description", "rating", "sector"),
    *("note", "notes", "comment", "comments", "portfolio"),
)

OPTIONS = _table("""
    expiry:             expiry expiration expirydate expirationdate expiredate expdate exdate exp
                        maturity
    days:               dte days daystoexpiry daystoexpiration
    strike:             strike strikeprice
    implied_volatility: impliedvolatility impliedvol implvolatility implvol iv ivm midiv volatility
                        vol
    type:               type optiontype callput putcall cpflag cp right side
    symbol:             contractsymbol contractname optionsymbol symbol contract
    bid:                bid bidprice
    ask:                ask askprice offer
    bid_volatility:     bidvolatility bidvol bidiv ivbid ivb
    ask_volatility:     askvolatility askvol askiv ivask iva
""")
"""These are without their underscores, since feeds write them in camel case."""


def meanings(table: dict[str, tuple[str, ...]]) -> dict[str, str]:
    """What each heading in one of these tables means."""
    return {name: meaning for meaning, names in table.items() for name in names}
