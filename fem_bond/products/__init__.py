"""A contract joined to the models. Each product stands alone; `registry` lists them."""
