"""The forward model: what is really in the bottles, and what the instruments show."""
