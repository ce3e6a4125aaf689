"""Whether a campaign suits its method, and whether data suit their campaign."""
