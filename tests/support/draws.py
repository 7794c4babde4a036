"""Seeded bonds from the documented range, of every kind whose error estimate might fail."""

import datetime
import math

import numpy as np

TODAY = datetime.date(2026, 1, 15)
KINDS = (
    *["Straight"] * 3,
    "Straight, two factors",
    *["Calls and puts"] * 4,
    *["Two factors with rights"] * 3,
    *["Exercise now or within days"] * 2,
    *["Notice"] * 2,
    *["Convertible"] * 2,
    *["Convertible near its call"] * 2,
    *["Near a barrier"] * 2,
    *["Little or no volatility"] * 2,
)
# These have seeds of their own.
FIRST_CLAUSE_SEED = 100_000
CLAUSES = ("Make-whole", "Floating", "Soft call", "Fitted to quotes")
FIRST_TERM_SEED = 200_000
TERMS = ("Perpetual", "Cash dividends", "Conversion window", "Recovery of market value")
GROUPS = {0: KINDS, FIRST_CLAUSE_SEED: CLAUSES, FIRST_TERM_SEED: TERMS}


def kind_of(seed):
    kinds = GROUPS[max(first for first in GROUPS if first <= seed)]
    return kinds[seed % len(kinds)]


def draw(seed):
    return _Draw(seed).case(kind_of(seed))


class _Draw:
    def __init__(self, seed):
        self._random = np.random.default_rng(seed)

    def case(self, kind):
        rates, credit, bond = {
            "Straight": self._straight,
            "Straight, two factors": self._straight_with_two_factors,
            "Calls and puts": self._calls_and_puts,
            "Two factors with rights": self._rights_with_two_factors,
            "Exercise now or within days": self._soon,
            "Notice": self._notice,
            "Convertible": self._convertible,
            "Convertible near its call": self._near_its_call,
            "Near a barrier": self._near_a_barrier,
            "Little or no volatility": self._calm,
            "Make-whole": self._make_whole,
            "Floating": self._floating,
            "Soft call": self._soft_call,
            "Fitted to quotes": self._fitted,
            "Perpetual": self._perpetual,
            "Cash dividends": self._dividends,
            "Conversion window": self._window,
            "Recovery of market value": self._market_value,
        }[kind]()
        usual = 0.01 if "conversion" in bond else 0.001
        scales = (100, 10, 1, 1, 1, 1, 1, 0.1, 0.1, 0.01)
        if rates.get("volatility") and credit["model"] != "hazard":
            scales = scales[:-2] if kind.startswith("Straight") else scales[1:-3]
        elif "conversion" in bond:
            scales = scales[1:-1]
        case = {"rates": rates, "credit": credit, "bond": bond}
        case["solver"] = {"tolerance": float(f"{usual * self._pick(*scales):g}")}
        can_be_dated = (
            credit["model"] != "solvency" and "floating" not in bond and kind not in TERMS[:3]
        )
        if can_be_dated and bond["maturity"] < 12 and self._chance(0.25):
            self._put_on_dates(case)
        return case

    # The kinds. Each gives the rates, the credit and the bond.

    def _straight(self):
        years = self._years(50)
        model = self._pick(
            "stock", "stock", "stock", "hazard", "state", "state", "curve", "solvency"
        )
        if model == "solvency":
            years = self._years(15)
            return self._known_rates(), self._solvency(), self._terms(years)
        credit = {"stock": self._stock, "hazard": self._hazard, "state": self._state}.get(model)
        credit = credit(years) if credit else self._on_quotes()
        random_rates = model in ("hazard", "curve") or (model == "state" and years < 10)
        rates = self._moving_rates(years) if random_rates else self._known_rates()
        return rates, credit, self._amortising(self._terms(years))

    def _straight_with_two_factors(self):
        years = self._years(30)
        return self._moving_rates(years), self._stock(years), self._terms(years)

    def _calls_and_puts(self):
        years = self._years(30, least=1)
        rates, credit = self._one_factor(years)
        bond = self._amortising(self._near_par(years, rates, credit))
        return rates, credit, bond | self._rights(bond)

    def _rights_with_two_factors(self):
        years = self._years(10, least=1.5)
        rates = self._moving_rates(years)
        if self._chance(0.2):
            credit = self._stock(years, mild=True)
            return rates, credit, self._converts(years, credit, self._between(0.6, 1.1))
        credit = self._stock(years, mild=True) if self._chance(0.8) else self._state(years)
        bond = self._near_par(years, rates, credit)
        bond |= self._rights(bond, soon=self._chance(0.15))
        if "call" in bond and years < 5 and self._chance(0.3):
            bond["call_notice"] = "30d"
        return rates, credit, bond

    def _soon(self):
        years = self._years(30, least=1)
        rates, credit = self._one_factor(years)
        bond = self._near_par(years, rates, credit, within=0.003)
        return rates, credit, bond | self._rights(bond, soon=True)

    def _notice(self):
        years = self._years(10, least=1.5)
        rates, credit = self._one_factor(years)
        bond = self._amortising(self._near_par(years, rates, credit))
        bond |= self._rights(bond, calls=1.0, puts=0.2, put_windows=0.0)
        return rates, credit, bond | {"call_notice": self._pick("10d", "30d", "30d", "60d", "90d")}

    def _convertible(self):
        years = self._years(10, least=0.5)
        credit = self._stock(years, mild=True)
        bond = self._converts(years, credit, self._between(0.5, 1.6))
        if "call" in bond and years < 5 and self._chance(0.4):
            bond["call_notice"] = "30d"
        return self._known_rates(), credit, bond

    def _near_its_call(self):
        years = self._years(10, least=0.5)
        credit, bond = self._stock(years, mild=True), self._terms(years)
        price = self._pick(100, 105, 120, 130)
        accrued = 100 * bond["coupon"] * (-years % (1 / bond["frequency"]))
        parity = price + accrued + self._pick(-1, -1, -1, 1) * self._geometric(0.01, 15)
        first = self._pick(0, 0, 0, 1, 3, 20) / 365
        bond["conversion"] = {"ratio": parity / credit["s0"]}
        bond["call"] = [{"from": first, "price": price}]
        return self._known_rates(), credit, bond

    def _near_a_barrier(self):
        years = self._years(10, least=0.5)
        if self._chance(0.5):
            credit = {"model": "black-cox", "w0": self._geometric(0.002, 1.0), "barrier": 0}
        else:
            credit = self._stock(years, mild=True)
            credit["barrier"] = credit["s0"] * (1 - self._geometric(0.005, 0.4))
        bond = self._terms(years)
        return self._known_rates(), credit, bond | (self._rights(bond) if self._chance(0.6) else {})

    def _calm(self):
        """The call becomes worth using as the rate, the intensity or the stock drifts."""
        years = self._years(12, least=2)
        tiny = self._pick(0, self._geometric(1e-5, 2e-3))
        high, low, speed = self._between(0.05, 0.1), self._between(0, 0.03), self._geometric(0.1, 1)
        rates, credit, bond = (
            {"model": "flat", "rate": 0.02},
            self._hazard(years),
            self._terms(years),
        )
        driver = self._pick("rate", "rate", "intensity", "stock")
        if driver == "stock":
            credit = self._stock(years, mild=True) | {
                "volatility": self._geometric(0.01, 0.08),
                "a1": 0,
            }
            return (
                self._known_rates(),
                credit,
                self._converts(years, credit, self._between(0.8, 1.1)),
            )
        if driver == "rate":
            rates = {
                "model": "vasicek",
                "r0": high,
                "theta": low,
                "kappa": speed,
                "volatility": tiny,
            }
            credit = {"model": "hazard", "hazard": 0.01}
        else:
            credit = {"model": "cir", "x0": high, "theta": low, "kappa": speed}
            credit["volatility"] = self._geometric(0.002, 0.03)
        bond["coupon"] = round(self._between(0.035, 0.055), 4)
        bond["call"] = [{"from": self._pick(0, self._between(0, 1)), "price": 100}]
        return rates, credit, bond

    def _make_whole(self):
        """The issuer's spread can fall below the make-whole's, or it would never be used."""
        two_factors = self._chance(0.3)
        years = self._years(7 if two_factors else 20, least=1.5)
        spread = self._geometric(0.001, 0.01)
        rates = self._moving_rates(years)
        credit = {"model": "hazard", "hazard": spread * self._between(0.2, 2.5)}
        if two_factors or self._chance(0.3):
            credit = self._stock(years, mild=True) | {"b2": spread / 5, "b1": 0, "barrier": 0}
            credit["c"] = spread * self._between(0.5, 3) / credit["volatility"] ** 2
            rates = rates if two_factors else self._known_rates()
        bond = self._amortising(self._near_par(years, rates, credit)) | {"make_whole": spread}
        if self._chance(0.7):
            first = years * self._between(0.4, 0.97)
            bond["call"] = [{"from": first, "price": self._pick(100, 100, 103)}]
        if years < 6 and self._chance(0.5):
            bond["call_notice"] = self._pick("10d", "30d", "60d")
        return rates, credit, bond

    def _floating(self):
        frequency = self._pick(1, 2, 4, 4)
        periods = self._pick(1, 1, 2, 5)
        two_factors = self._chance(0.3)
        length = periods / frequency
        years = length * math.ceil(self._years(8 if two_factors else 20, least=2) / length)
        rates = self._moving_rates(years)
        credit = self._hazard(years)
        if two_factors:
            credit = self._pick(self._state, *[lambda years: self._stock(years, mild=True)] * 2)(
                years
            )
        bond = self._near_par(years, rates, credit) | {"frequency": frequency}
        level = rates.get("r0", 0.03)
        floating = {"margin": float(np.clip(bond["coupon"] - level, 0, 0.1)), "reset": length}
        if self._chance(0.5):
            floating["floor"] = bond["coupon"] - self._between(0, 0.02)
        if self._chance(0.4):
            floating["cap"] = bond["coupon"] + self._between(0, 0.02)
        if years > length and self._chance(0.65):
            floating["from"] = length * int(self._random.integers(1, round(years / length)))
            side, price = self._pick(("call", 100), ("call", 100), ("put", 98))
            first = floating["from"] - self._pick(0, 0, 0.2)
            bond[side] = [{"from": first, "price": price}]
            if side == "call" and self._chance(0.3):
                bond["call_notice"] = "30d"
        else:
            bond["coupon"] = 0
        return rates, credit, bond | {"floating": floating}

    def _soft_call(self):
        years = self._years(7, least=1)
        credit = self._stock(years, mild=True)
        trigger = self._pick(1.2, 1.3, 1.3, 1.5)
        bond = self._converts(years, credit, self._between(0.6, trigger))
        first = self._pick(0, years * self._between(0.1, 0.6))
        bond["call"] = [{"from": first, "price": 100, "trigger": trigger}]
        if self._chance(0.2):
            bond["call"][0]["every"] = 0.25
        if self._chance(0.25):
            bond["call"].append({"from": (first + years) / 2, "price": 100})
        if years < 4 and self._chance(0.3):
            bond["call_notice"] = "30d"
        rates = self._moving_rates(years) if self._chance(0.15) else self._known_rates()
        return rates, credit, bond

    def _fitted(self):
        years = self._years(8, least=1.5)
        spreads = self._geometric(100, 500) * np.cumprod(self._random.uniform(1.05, 1.3, 4))
        credit = self._stock(years, mild=True) | {"b1": 0, "b2": 0, "a1": 0, "barrier": 0}
        credit |= {"volatility": self._between(0.15, 0.3), "beta": self._between(0.4, 1)}
        credit["c"] = self._between(0.05, 0.4) * spreads[0] / 6000 / credit["volatility"] ** 2
        credit["quotes"] = np.column_stack([[1, 3, 5, 8], spreads.round(1)]).tolist()
        rates = self._moving_rates(years) if self._chance(0.3) else self._known_rates()
        bond = self._near_par(years, rates, {"hazard": spreads[2] / 6000})
        return rates, credit, bond | (self._rights(bond) if self._chance(0.7) else {})

    def _perpetual(self):
        rates = {"model": "flat", "rate": self._between(0.03, 0.07)}
        credit = {"model": "hazard", "hazard": self._geometric(0.01, 0.06)}
        if self._chance(0.7):
            rates = {"model": "vasicek", "r0": self._between(0.01, 0.07), "theta": rates["rate"]}
            rates |= {"kappa": self._geometric(0.1, 0.6), "volatility": self._between(0.005, 0.015)}
        else:
            credit = self._stock(1, mild=True) | {"a1": 0, "b1": 0, "b2": credit["hazard"]}
        bond = self._near_par(30, rates, credit) | {"maturity": "perpetual"}
        first = self._pick(3, 5, 10)
        every = self._pick(1, 5)
        if self._chance(0.85):
            bond["call"] = [{"from": first, "every": every, "price": 100}]
        if self._chance(0.5):
            margin = self._between(0.005, 0.03)
            steps = [{"from": first + 5 * n, "margin": margin + n / 400} for n in (1, 4)]
            bond["floating"] = {
                "from": first,
                "reset": every,
                "margin": margin,
                "margin_steps": steps,
            }
        return rates, credit, bond

    def _dividends(self):
        rates, credit, bond = self._convertible()
        years = bond["maturity"]
        if self._chance(0.4):
            bond = self._terms(years)
        if "call_notice" not in bond and self._chance(0.2):
            rates = self._moving_rates(years)
        gap = self._pick(0.25, 0.5, 1)
        amount = credit["s0"] * gap * self._between(0.01, 0.08)
        times = np.arange(gap * self._between(0.05, 0.5), years, gap).tolist()
        credit["dividends"] = [{"at": time, "amount": amount} for time in times]
        return rates, credit | {"dividend_yield": 0}, bond

    def _window(self):
        rates, credit, bond = self._convertible()
        first, last = (np.sort(self._random.uniform(0.02, 0.98, 2)) * bond["maturity"]).tolist()
        bond["conversion"] |= self._pick({"from": first}, {"to": last}, {"from": first, "to": last})
        return rates, credit, bond | {"redemption": self._pick(100, self._between(100, 115))}

    def _market_value(self):
        kinds = self._straight, self._calls_and_puts, self._notice, self._rights_with_two_factors
        while True:  # the finite differences know some models only by their survival curve
            rates, credit, bond = self._pick(*kinds)()
            if credit["model"] not in ("jcir++", "tc-jcir", "phi-martingale"):
                break
        redemption = self._pick(100, self._between(95, 110))
        return rates, credit, bond | {"recovery_of": "market", "redemption": redemption}

    # The models.

    def _one_factor(self, years):
        if self._chance(0.45):
            return self._moving_rates(years), self._hazard(years)
        return self._known_rates(), self._pick(self._stock, self._stock, self._state)(years)

    def _known_rates(self):
        return {"model": "flat", "rate": round(self._between(-0.01, 0.08), 4)}

    def _moving_rates(self, years):
        level, kappa = self._between(-0.01, 0.08), self._geometric(0.01, 1.5)
        # Beyond this a long bond is worth many times its face.
        volatility = min(self._geometric(0.003, 0.025), 0.3 * kappa / -math.expm1(-kappa * years))
        rates = {"kappa": kappa, "volatility": volatility}
        if self._chance(0.5):
            return rates | {"model": "vasicek", "r0": level, "theta": self._between(0, 0.08)}
        times = np.array([1, 2, 5, 10, 30, 50])
        forwards = level + np.cumsum(self._random.uniform(-0.005, 0.01, len(times)))
        prices = np.exp(-np.cumsum(forwards * np.diff(times, prepend=0)))
        return rates | {"model": "hull-white", "curve": np.column_stack([times, prices]).tolist()}

    def _hazard(self, _years):
        return {"model": "hazard", "hazard": self._geometric(0.001, 0.3)}

    def _stock(self, years, mild=False):
        s0, b2 = self._geometric(0.05, 200), self._geometric(0.0005, 0.1)
        beta = self._pick(1, *(1 - self._geometric(0.02, 2 if mild else 4) for _ in range(6)))
        volatility = self._geometric(0.15, 0.7) if mild else self._geometric(0.05, 1.5)
        slopes = self._random.uniform(-0.5, 1, 2) / max(years, 5)
        return {
            "model": "jdcev",
            "s0": s0,
            "beta": beta,
            "volatility": volatility,
            "a1": slopes[0] * volatility * s0 ** (1 - beta),
            "b2": b2,
            "b1": slopes[1] * b2,
            "c": min(self._geometric(0.01, 3), (0.1 if mild else 0.5) / volatility**2),
            "rho": self._between(-1, 1),
            "barrier": s0 * self._between(0.2, 0.7) * self._chance(0.1),
        }

    def _state(self, years):
        model = self._pick("cir", "cir", "merton", "black-cox")
        date, distance = (
            years * self._between(0.1, 0.95),
            math.sqrt(years) * self._between(0.3, 2.5),
        )
        if model == "merton":
            return {"model": model, "w0": distance, "debt_date": date, "threshold": 0}
        if model == "black-cox":
            step = {"step_date": date, "step": distance / 3} if self._chance(0.4) else {}
            return {"model": model, "w0": distance, "barrier": 0} | step
        credit = {
            "model": model,
            "x0": self._geometric(0.002, 0.2),
            "kappa": self._geometric(0.05, 3),
        }
        credit |= {"theta": self._geometric(0.005, 0.1), "volatility": self._geometric(0.03, 0.5)}
        if self._chance(0.4):
            credit["risky_dates"] = [{"at": date, "phi": 0.03, "psi": self._between(0, 2)}]
        return credit

    def _on_quotes(self):
        spreads = self._geometric(30, 300) * np.cumprod(self._random.uniform(1, 1.3, 4))
        quotes = np.column_stack([[1, 3, 5, 10], spreads.round(1)]).tolist()
        model = self._pick("hazard", "jcir++", "tc-jcir", "phi-martingale")
        process = {"x0": 0.01, "kappa": 0.3, "theta": 0.03, "volatility": self._between(0.05, 0.2)}
        keys = {"hazard": {}, "phi-martingale": {"eta": 0.2}}.get(model, process)
        return {"model": model, "quotes": quotes} | keys

    def _solvency(self):
        thresholds = np.cumprod(self._random.uniform(0.8, 0.97, self._pick(1, 2, 3))).tolist()
        credit = {
            "model": "solvency",
            "s0": 1,
            "thresholds": thresholds,
            "beta": self._pick(0, -0.5),
        }
        credit |= {"mu": self._between(-0.03, 0.03), "volatility": self._between(0.08, 0.3)}
        credit |= {"a": self._between(0, 0.1), "b": 0.01, "intensity_beta": self._between(0, 1)}
        return credit | {"shock_intensity": [self._geometric(0.03, 2) for _ in thresholds]}

    # The terms.

    def _years(self, most, least=0.25):
        return round(self._geometric(least, most), 2)

    def _terms(self, years):
        return {
            "maturity": years,
            "coupon": round(self._between(0, 0.1), 4),
            "frequency": self._pick(1, 2, 2, 4) if years < 15 else self._pick(1, 2),
            "recovery": round(self._between(0, 0.7), 2),
        }

    def _near_par(self, years, rates, credit, within=0.015):
        """A coupon near the issuer's own yield makes a right matter."""
        bond = self._terms(years)
        if "curve" in rates:
            level = np.interp(
                years, *np.transpose([(t, -math.log(p) / t) for t, p in rates["curve"]])
            )
        else:
            weight = -math.expm1(-rates.get("kappa", 1) * years) / (rates.get("kappa", 1) * years)
            level = rates.get(
                "rate", weight * rates.get("r0", 0) + (1 - weight) * rates.get("theta", 0)
            )
        intensity = credit.get("hazard", credit.get("theta", credit.get("b2", 0.04)))
        intensity += credit.get("c", 0) * credit.get("volatility", 0) ** 2
        coupon = level + (1 - bond["recovery"]) * intensity + within * self._between(-0.7, 1.3)
        return bond | {"coupon": round(float(np.clip(coupon, 0, 0.2)), 4)}

    def _amortising(self, bond):
        if self._chance(0.8):
            return bond
        times = np.sort(self._random.uniform(0.2, 0.9, self._pick(1, 3))) * bond["maturity"]
        return bond | {"amortisation": [{"at": round(t, 3), "amount": 25} for t in times.tolist()]}

    def _rights(self, bond, soon=False, calls=0.8, puts=0.3, put_windows=0.4):
        rights = {}
        if self._chance(calls):
            rights["call"] = self._schedule(bond, self._pick(100, 100, 101, 103), 0.6, soon)
        if not rights or self._chance(puts):
            price = self._pick(90, 95, 98) if rights else self._pick(95, 100)
            rights["put"] = self._schedule(bond, price, put_windows, soon and not rights)
        return rights

    def _schedule(self, bond, price, windows, soon):
        years = bond["maturity"]
        first = self._pick(0, 0, 1, 3, 10) / 365 if soon else years * self._between(0.1, 0.7)
        if not self._chance(windows):
            dates = np.linspace(first, years, self._random.integers(2, 9))[:-1]
            return [{"at": date, "price": price} for date in dates.tolist()]
        if self._chance(0.25):
            length = self._pick(7, 30) / 365 if soon else (years - first) * self._between(0.1, 0.9)
            return [{"from": first, "to": first + length, "price": price}]
        steps = [{"from": (first + years) / 2, "price": 100}] * (price > 100)
        return [{"from": first, "price": price}, *steps]

    def _converts(self, years, credit, parity):
        credit["dividend_yield"] = self._pick(0, self._between(0, 0.06))
        bond = self._terms(years) | {"conversion": {"ratio": 100 * parity / credit["s0"]}}
        bond["coupon"] /= 2
        if self._chance(0.6):
            bond["call"] = self._schedule(bond, self._pick(100, 110, 130), 0.8, soon=False)[:1]
        if self._chance(0.35):
            bond["put"] = self._schedule(bond, self._pick(90, 100), 0.2, soon=False)[:2]
        return bond

    def _put_on_dates(self, case):
        """The same terms on calendar dates, with a day count and a settlement lag."""

        def day(years):
            return (TODAY + datetime.timedelta(days=math.ceil(365 * years))).isoformat()

        bond = case["bond"]
        case["valuation_date"] = TODAY.isoformat()
        for item in (*bond.get("call", ()), *bond.get("put", ()), *bond.get("amortisation", ())):
            item |= {key: day(item[key]) for key in ("at", "from", "to") if key in item}
        bond["maturity"] = day(bond["maturity"])
        bond["day_count"] = self._pick("30/360", "30/360", "30E/360", "ACT/ACT", "ACT/365")
        if self._chance(0.5):
            bond |= {"calendar": "US", "business_day": "following", "settlement_days": 1}

    def _between(self, low, high):
        return float(self._random.uniform(low, high))

    def _geometric(self, low, high):
        return math.exp(self._between(math.log(low), math.log(high)))

    def _chance(self, probability):
        return bool(self._random.random() < probability)

    def _pick(self, *choices):
        return choices[self._random.integers(len(choices))]
