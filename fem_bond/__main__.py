"""`python -m fem_bond` is the `fem-bond` command."""

from fem_bond.cli import main

main()
