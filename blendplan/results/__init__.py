"""The typed, frozen results of the commands. A field has the name that it has in the JSON.

To add a figure, add a field here and fill it in `commands/`. A field whose name begins with `_` stays out of the JSON.
"""
