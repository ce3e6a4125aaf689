"""Plan, simulate and evaluate isotope dilution and standard addition."""
