"""Work that takes many solves: surfaces, convergence tables, books and calibration."""
