"""Optimisation. `update` is the textbook step, and `loop` repeats it until a rule says stop."""
