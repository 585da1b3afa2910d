"""Equations (1)-(23) of the paper in Pyomo, and their assembly into a program for a solver.

Start at `equations.py`, which lists the constraint families.
"""
