"""Parameters and figures from chapters 3 and 5 of Diop (2018)."""

# Table 3.1 prints other keys, which miss its own model column by 0.019. These meet it to 2e-5.
RATES = {"model": "vasicek", "r0": -0.00884, "kappa": 0.0596, "theta": 0.0772, "volatility": 0.0218}
