"""What a plan adds to the best design: its safeguards, bound, advice, recipes and targets."""
