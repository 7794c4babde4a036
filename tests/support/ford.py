"""The set-up of Mbaye and Vrins, and its exact values.

Those were made in a program outside this project, by methods other than finite elements.
"""

from tests.support.cases import FORD

RATES = {"model": "vasicek", "r0": 0.0165, "kappa": 0.4, "theta": 0.026, "volatility": 0.14}
MODELS = {
    "shifted CIR": {
        "model": "jcir++",
        "x0": 0.1051,
        "kappa": 0.4382,
        "theta": 0.0086,
        "volatility": 0.0396,
    },
    "TC-CIR": {"model": "tc-jcir", "x0": 0, "kappa": 0.0624, "theta": 0.2975, "volatility": 0.3343},
    **{
        f"phi {eta:.2f}": {"model": "phi-martingale", "eta": eta}
        for eta in (0.1, 0.15, 0.2, 0.5, 0.75)
    },
}


def option(model, rate=0.0, **keys):
    return {
        "rates": {"model": "flat", "rate": rate},
        "credit": model | {"quotes": FORD},
        "cds_option": {"expiry": 1, "maturity": 5} | keys,
    }


def swap(model, rho, **keys):
    return {
        "rates": RATES,
        "credit": model | {"quotes": FORD, "rho": rho},
        "swap_cva": {"start": 1, "maturity": 5} | keys,
    }


# At-the-money implied volatilities in per cent, by expiry and maturity: table 2 of the paper.
VOLATILITY_MODELS = ("shifted CIR", "TC-CIR", "phi 0.10", "phi 0.15", "phi 0.20", "phi 0.50")
VOLATILITIES = {
    (1, 3): (19.03, 43.36, 19.65, 29.48, 39.31, 98.48),
    (1, 5): (11.26, 26.01, 16.62, 24.93, 33.25, 83.15),
    (1, 7): (6.48, 15.68, 13.91, 20.87, 27.82, 69.36),
    (1, 10): (4.87, 11.68, 12.75, 19.12, 25.48, 63.41),
    (3, 5): (7.39, 57.89, 14.56, 21.89, 29.28, 75.83),
    (3, 7): (3.91, 35.36, 12.59, 18.93, 25.32, 65.26),
    (3, 10): (2.94, 25.98, 11.76, 17.68, 23.64, 60.68),
    (5, 7): (2.53, 42.20, 11.72, 17.68, 23.76, 64.20),
    (5, 10): (2.03, 29.99, 11.05, 16.67, 22.40, 60.33),
    (7, 10): (2.17, 38.71, 9.86, 14.93, 20.18, 57.84),
}
PRINTED_VOLATILITIES = {
    (1, 3): (19.55, 44.00, 20.24, 30.11, 39.91, 99.46),
    (1, 5): (11.90, 26.56, 17.31, 25.64, 34.00, 83.86),
    (1, 7): (7.33, 16.30, 14.82, 21.79, 28.74, 70.59),
    (1, 10): (5.72, 12.27, 13.64, 20.06, 26.40, 64.52),
    (3, 5): (7.79, 58.67, 15.06, 22.40, 29.84, 76.67),
    (3, 7): (4.48, 36.10, 13.24, 19.60, 26.03, 66.34),
    (3, 10): (3.47, 26.62, 12.36, 18.32, 24.36, 61.59),
    (5, 7): (3.11, 43.32, 12.40, 18.39, 24.55, 65.34),
    (5, 10): (2.49, 30.61, 11.58, 17.24, 23.02, 61.29),
    (7, 10): (2.47, 39.40, 10.24, 15.33, 20.61, 58.56),
}

# One-into-four-year payers in basis points, by strike: table 3.
PRICE_MODELS = ("shifted CIR", "TC-CIR", "phi 0.15", "phi 0.20")
PRICES = {
    200: (145.91, 149.26, 172.91, 195.57),
    220: (82.68, 114.08, 124.11, 151.19),
    240: (37.31, 90.18, 85.49, 114.61),
    260: (12.88, 72.47, 56.60, 85.31),
    280: (3.34, 58.85, 36.10, 62.45),
    300: (0.65, 48.16, 22.24, 45.01),
}
PRINTED_PRICES = {
    200: (148.96, 152.07, 176.12, 198.56),
    220: (85.64, 116.54, 126.99, 153.89),
    240: (39.55, 92.34, 88.06, 117.27),
    260: (14.08, 74.18, 58.67, 87.68),
    280: (3.83, 60.16, 37.84, 64.50),
    300: (0.79, 49.26, 23.52, 46.95),
}

PAR_RATE = -0.0057796
INDEPENDENT_CVA = 61.750  # basis points

# The swap's CVA in basis points, by correlation.
CVA_MODELS = ("phi 0.10", "phi 0.15", "phi 0.20", "phi 0.50", "phi 0.75", "shifted CIR", "TC-CIR")
CVAS = {
    -0.8: (50.58, 45.37, 40.46, 19.75, 14.42, 48.18, 15.04),
    -0.4: (56.10, 53.41, 50.86, 39.43, 35.67, 54.91, 35.06),
    0.4: (67.54, 70.40, 73.18, 86.68, 91.93, 68.71, 93.77),
    0.8: (73.48, 79.39, 85.23, 114.74, 126.36, 75.80, 130.20),
}
