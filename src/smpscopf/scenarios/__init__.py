"""Renewable scenarios: their files, and a generator that fits, samples and reduces."""
