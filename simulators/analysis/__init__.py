"""The analyst: inputs with uncertainties, fits and budgets."""
