"""The vocabulary of a prepared problem, which the model, the result and the check all speak."""
