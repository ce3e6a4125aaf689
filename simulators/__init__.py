"""The laboratory: campaign model, effects, methods, budgets and the Monte Carlo engine. Not public."""
