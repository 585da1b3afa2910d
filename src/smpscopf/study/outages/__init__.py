"""Outages: what each one loses, and the files that list them."""
