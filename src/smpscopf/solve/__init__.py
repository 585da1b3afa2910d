"""Solvers, the methods that use them, and the running of a study's scenarios."""
