"""Optimising over the blocks that matter. Start at `loop.py`; docs/screening.md is its manual."""
