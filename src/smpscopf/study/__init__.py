"""From a study file to the dataset that states the problem."""
