"""The independent check of a result, in complex arithmetic.

Nothing here imports the model or a solver, so a mistake in the equations cannot hide in the check.
"""
