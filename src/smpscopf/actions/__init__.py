"""Of the answers to an outage that cost the same, the one with the fewest and smallest actions."""
