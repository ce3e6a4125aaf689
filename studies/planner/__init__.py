"""Are the plans within their limits, the best there is, and true to their promise? Nothing here uses `designer`."""
