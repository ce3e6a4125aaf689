"""Decisions: the plan search, recipes, method comparison and stress tests. Not public."""
