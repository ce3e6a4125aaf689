"""A slow, plain NumPy model of the measurement, against which the compiled core is judged.

It shares with `simulators` the campaign's data classes and the names of the random draws, and no arithmetic.
"""
