"""A security analysis: the power flows of a given schedule, with no optimisation."""
