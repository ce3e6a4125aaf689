"""The weighing sheet: writing it, and reading it back."""
