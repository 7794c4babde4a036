"""The discretisation in time: where the steps go, and the data that the kernel needs for them."""
