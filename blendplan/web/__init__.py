"""The local page of `blendplan serve`: a form made from the schema, and the commands' own reports."""
