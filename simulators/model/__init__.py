"""What is stated and recorded: the campaign, its stocks and compositions, and the observations."""
