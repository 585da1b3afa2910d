"""Solvers: one program in, one point out."""
