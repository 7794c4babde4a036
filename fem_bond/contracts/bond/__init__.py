"""A bond's terms, from its keys to cash flows and rights in model time."""
