"""The independent check of a result, in complex arithmetic.

Nothing here imports `model` or `solve`, so a mistake in the equations cannot hide in the check.
"""
