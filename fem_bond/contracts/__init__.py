"""Contracts: what is paid, and who may decide what, on which date. A contract knows no model."""
