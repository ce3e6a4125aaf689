"""The work behind each command: from files and options to a report."""
