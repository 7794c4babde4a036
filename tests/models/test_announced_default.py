import math
from functools import partial

import mpmath
import pytest
from scipy.special import ndtr, owens_t

import fem_bond
from tests.support import closed_forms
from tests.support.cases import BOND, FLAT, VASICEK, assert_covers, case, dirty, refusal
from tests.support.finite_differences import reference_price

RISKY = [
    {"at": 1, "phi": 0.02, "psi": 1.5},
    {"at": 2.3, "phi": 0.05},
    {"at": 5, "phi": 0.01, "psi": 3},
]
CIR = {
    "model": "cir",
    "x0": 0.02,
    "kappa": 0.3,
    "theta": 0.03,
    "volatility": 0.3,
    "risky_dates": RISKY,
}
MERTON = {"model": "merton", "w0": 2, "debt_date": 2, "threshold": 0.5}
BLACK_COX = {"model": "black-cox", "w0": 0, "barrier": -3, "step_date": 2, "step": 1.5}
SOLVENCY = {
    "model": "solvency",
    "s0": 1.01,
    "mu": -0.01,
    "volatility": 0.14,
    "a": 0.05,
    "b": 0.01,
    "thresholds": [0.9],
    "shock_intensity": [0.2],
}


def merton_survival(time):
    return 1.0 if time < 2 else ndtr(1.5 / math.sqrt(2))


def black_cox_survival(time):
    if time < 2:
        return 2 * ndtr(3 / math.sqrt(time)) - 1
    above, mirrored = (
        ndtr(k) - 2 * owens_t(k, math.sqrt(time / 2 - 1))
        for k in (1.5 / math.sqrt(time), -4.5 / math.sqrt(time))
    )
    return above - mirrored


MODELS = {
    "cir-without-feller": (CIR, partial(closed_forms.cir_survival, CIR)),
    "merton": (MERTON, merton_survival),
    "black-cox": (BLACK_COX, black_cox_survival),
    "hazard": (
        {"model": "hazard", "hazard": 0.02, "risky_dates": RISKY[:1]},
        lambda t: math.exp(-0.02 * t - 0.05 * (t >= 1)),
    ),
}
JUMPS = (1, 2, 2.001, 2.01, 2.1, 2.3)


@pytest.mark.parametrize("rates", [FLAT, VASICEK], ids=["flat", "vasicek"])
@pytest.mark.parametrize("name", MODELS)
def test_price_and_survival_meet_the_closed_form(name, rates):
    credit, survival = MODELS[name]
    result = fem_bond.price(case(rates, credit), survival=[0.999, 1, 2, 2.5, 5])
    assert result.survival == pytest.approx(
        [survival(time) for time in result.survival_times], abs=1e-5
    )
    assert_covers(result, closed_forms.bond_price(rates, BOND, survival, JUMPS), 1e-6)


@pytest.mark.parametrize("name", MODELS)
def test_cds_meet_the_closed_form(name):
    credit, survival = MODELS[name]
    result = fem_bond.price(
        {
            "rates": FLAT | {"rate": 0},
            "credit": credit,
            "cds": {"maturities": [5], "accrual_on_default": False},
        }
    )
    assert result.spread_bp[0] == pytest.approx(
        closed_forms.cds_spread(FLAT | {"rate": 0}, survival, 5), abs=0.05
    )


@pytest.mark.parametrize("name", MODELS)
def test_calls_and_puts_work_where_the_state_is_seen(name):
    rights = ({"call": [{"from": 0.5, "price": 95}]}, {}, {"put": [{"at": 1.5, "price": 112}]})
    called, straight, put = (dirty(case(FLAT, MODELS[name][0], **keys)) for keys in rights)
    assert called + 0.1 < straight < put - 0.1


def test_the_forward_rate_atom_is_not_phi_plus_psi_x0():
    credit = {
        "model": "cir",
        "x0": 0.03,
        "kappa": 0.5,
        "theta": 0.04,
        "volatility": 0.15,
        "risky_dates": [{"at": 1, "psi": 2}],
    }
    before, after = (closed_forms.cir_survival(credit, time) for time in (1 - 1e-9, 1))
    atoms = fem_bond.price(case(FLAT, credit), detail=True).forward_rate_atoms
    assert atoms == pytest.approx([math.log(before / after)], abs=1e-5)


def test_jdcev_with_risky_dates_meets_finite_differences():
    dates = [{"at": 1, "phi": 0.03, "psi": 1}, {"at": 3, "phi": 0.02, "psi": 2}]
    credit = {"model": "jdcev", "a2": 0.25, "beta": 0.5, "b2": 0.01, "c": 0.5, "risky_dates": dates}
    document = case(FLAT, credit, maturity=3)
    assert_covers(fem_bond.price(document), *reference_price(document))


def decreasing_solution(x, k, mu, sigma, beta, a, b, g):
    """Of the stationary equation, by Bessel and Whittaker functions (Jiao and Li)."""
    x, h, nu = mpmath.mpf(x), b + k, mu / sigma**2 - 0.5
    if beta == 0 and g == 0:
        return x ** -(nu + math.sqrt(nu**2 + 2 * (a + h) / sigma**2))
    if beta == 0:
        return x**-nu * mpmath.besseli(
            math.sqrt(nu**2 + 2 * h / sigma**2) / g, math.sqrt(2 * a) / (sigma * g * x**g)
        )
    y, power = x ** (-2 * beta) / (abs(beta) * sigma**2), x ** (beta + 0.5)
    if beta > 0:
        rho = math.sqrt(mu**2 + 2 * a * sigma**2)
        return (
            power
            * mpmath.exp(mu * y / 2)
            * mpmath.whitm(
                (mu * (2 * beta + 1) - 2 * h) / (4 * beta * rho), 1 / (4 * beta), rho * y
            )
        )
    m = math.sqrt(1 + 8 * a / sigma**2) / (4 * -beta)
    if mu == 0:
        return mpmath.sqrt(x) * mpmath.besselk(2 * m, math.sqrt(2 * h) * x**-beta / (sigma * -beta))
    return (
        power
        * mpmath.exp(-mu * y / 2)
        * mpmath.whitw((2 * h - mu * (2 * beta + 1)) / (4 * abs(mu) * beta), m, abs(mu) * y)
    )


@pytest.mark.parametrize(
    "keys",
    [
        (-0.01, 0.14, 0, 0.05, 0.01, 0),
        (-0.01, 0.14, 0, 0.05, 0.01, 1),
        (-0.01, 0.03, 1, 0.005, 0.01, 1),
        (-0.01, 0.03, -4.92, 0.013, 0.035, 4.92),
        (0, 0.03, -4.92, 0.013, 0.035, 4.92),
    ],
)
def test_default_at_a_threshold_meets_bessel_and_whittaker(keys):
    def reaching(k):
        return float(decreasing_solution(1.01, k, *keys) / decreasing_solution(0.9, k, *keys))

    names = ("mu", "volatility", "beta", "a", "b", "intensity_beta")
    model = fem_bond.load_case(case(FLAT, SOLVENCY | dict(zip(names, keys, strict=True)))).credit
    assert model.critical_default_probabilities() == pytest.approx(
        [reaching(0) - reaching(0.2)], abs=1e-8
    )


def test_the_engines_survival_has_the_laplace_transform_of_the_closed_form():
    """With a constant intensity and one threshold, the endless default leg is known."""
    keys = (-0.01, 0.14, 0, 0.05, 0.01, 0)

    def reaching(k):
        return float(decreasing_solution(1.01, k, *keys) / decreasing_solution(0.9, k, *keys))

    at_threshold = reaching(0.3) - reaching(0.5)
    exact = at_threshold + 0.06 / 0.36 * (1 - at_threshold)
    document = case(FLAT | {"rate": 0.3}, SOLVENCY, maturity=50, coupon=0, frequency=1, recovery=1)
    assert_covers(fem_bond.price(document), 100 * exact, 1e-5)


def test_without_shocks_only_the_intensity_is_left():
    document = case(FLAT, SOLVENCY | {"shock_intensity": 0})
    assert_covers(
        fem_bond.price(document), closed_forms.bond_price(FLAT, BOND, lambda t: math.exp(-0.06 * t))
    )


def test_with_constant_shocks_the_first_threshold_is_a_barrier():
    drift, level = -0.01 - 0.14**2 / 2, math.log(0.9 / 1.01)

    def survival(t):
        above, mirrored = (
            ndtr((drift * t + side * level) / (0.14 * math.sqrt(t))) for side in (-1, 1)
        )
        return math.exp(-0.06 * t) * (above - math.exp(2 * drift * level / 0.14**2) * mirrored)

    document = case(FLAT, SOLVENCY | {"shock_intensity": 1e6})
    assert_covers(fem_bond.price(document), closed_forms.bond_price(FLAT, BOND, survival))


def test_price_and_survival_agree_under_the_greek_model():
    """The price comes from a backward sweep, and survival from the transposed one."""
    document = fem_bond.load_case("greece-cev", {"bond": BOND | {"frequency": 1}})
    result = fem_bond.price(document, survival=[1, 2, 3, 4, 5])
    identity = 6 * sum(result.survival) + 100 * result.survival[-1] + 40 * (1 - result.survival[-1])
    assert result.dirty_price == pytest.approx(identity, abs=2e-3)


@pytest.mark.parametrize(
    ("now", "s0", "stage", "elapsed", "expected"),
    [
        (0, 1.01, 1, 0, 0.0897295),
        (4, 0.95, 1, 4, 0.139453),
        (7, 0.85, 2, 1, 0.2424375),
        (8.5, 0.75, 3, 0.5, 0.8048727),
    ],
)
def test_the_yield_and_its_jump_from_a_later_stage(now, s0, stage, elapsed, expected):
    """The yields come from a program outside this project, which uses no finite elements."""
    keys = {
        "bond.maturity": 10 - now,
        "credit.s0": s0,
        "credit.stage": stage,
        "credit.time_in_stage": elapsed,
    }
    result = fem_bond.price(fem_bond.load_case("greece-cev", keys))
    assert -math.log(result.dirty_price / 100) / (10 - now) == pytest.approx(expected, abs=2e-5)
    assert result.yield_jump == pytest.approx(
        -(0.07, 0.16, 3.15)[stage - 1] * elapsed / (10 - now), abs=1e-9
    )


@pytest.mark.parametrize(
    ("document", "words"),
    [
        (
            case(FLAT, SOLVENCY, call=[{"at": 2, "price": 100}]),
            'credit.model = "solvency": cannot be used with calls',
        ),
        (case(FLAT, SOLVENCY | {"s0": 0.85}), "give a later stage"),
        (case(FLAT, SOLVENCY | {"thresholds": [0.8, 0.9]}), "decreasing"),
        (case(FLAT, MERTON, conversion={"ratio": 1}), "conversion into stock"),
        (case(FLAT, CIR) | {"solver": "expansion"}, "the expansion solver"),
        (case(FLAT, BLACK_COX | {"step": -1}), "credit.step = -1"),
    ],
)
def test_other_combinations_are_refused_by_name(document, words):
    assert words in refusal(document)
