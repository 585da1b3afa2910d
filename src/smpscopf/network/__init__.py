"""MATPOWER cases and their topology."""
