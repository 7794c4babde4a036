"""A price under other markets: sensitivities, spreads and scenarios, for one bond or several."""
