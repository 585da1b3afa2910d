"""Grids in the formats of other programs, read by their libraries and turned into cases."""
