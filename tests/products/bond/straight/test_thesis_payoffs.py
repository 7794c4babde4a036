"""Table 3.11 of the thesis, as it is put together from floaters and survival."""

import numpy as np
import pytest

from tests.support import closed_forms, thesis


def simulated(a, b, c, beta, rho, paths=20_000, steps=100):
    """The four payoffs on each antithetic pair of Euler paths, in basis points."""
    rates = thesis.RATES
    random = np.random.default_rng(1)
    step = 5 / steps
    x = discounting = hazard = protection = np.zeros((2, paths))
    r = x + rates["r0"]
    for index in range(steps):
        if index == 4 * steps // 5:
            zeros = [closed_forms.discount(rates | {"r0": level}, 1) for level in (0.0, 1.0)]
            libor = 1 / (zeros[0] * (zeros[1] / zeros[0]) ** r) - 1
            alive_4 = np.exp(-hazard)
        first, second = np.sqrt(step) * random.standard_normal((2, 1, paths)) * [[1], [-1]]
        sigma = a * np.exp((beta - 1) * x)
        intensity = b + c * sigma**2
        x = x + (r + intensity - sigma**2 / 2) * step + sigma * first
        noise = rates["volatility"] * (rho * first + np.sqrt(1 - rho**2) * second)
        later = r + rates["kappa"] * (rates["theta"] - r) * step + noise
        mean_rate = (r + later) / 2
        mean_intensity = (intensity + b + c * (a * np.exp((beta - 1) * x)) ** 2) / 2
        lost = np.exp(-hazard) * -np.expm1(-mean_intensity * step)
        protection = protection + lost * np.exp(-discounting - mean_rate * step / 2)
        discounting = discounting + mean_rate * step
        hazard = hazard + mean_intensity * step
        r = later
    discount = np.exp(-discounting)
    alive = np.exp(-hazard)
    payoffs = {
        "A": discount * libor * (1 - alive),
        "B": discount * (1 - alive),
        "C": discount * alive + protection,
        "H": discount * libor * (alive_4 - alive),
    }
    return {name: 1e4 * values.mean(axis=0) for name, values in payoffs.items()}


@pytest.mark.parametrize("rho", [-0.9, 0.9])
def test_the_payoffs_meet_a_simulation_where_correlation_matters(rho):
    found = thesis.table_3_11(thesis.credit(0, 0.2, 0.5, 0, 0.003, 1, rho), tolerance=1e-3)
    for name, values in simulated(0.2, 0.003, 1, 0.5, rho).items():
        error = 3.5 * values.std() / np.sqrt(len(values))
        of_the_step = 0.01 * abs(values.mean()) if name != "C" else 1.0
        assert found[name] == pytest.approx(values.mean(), abs=error + of_the_step), name
