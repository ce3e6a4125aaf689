"""The files that instruments export."""
