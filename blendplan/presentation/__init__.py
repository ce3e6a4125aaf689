"""A report as people see it: in a terminal, on a page and in figures. All of it is made from the typed results."""
