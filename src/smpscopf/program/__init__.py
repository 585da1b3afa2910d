"""From the coefficients of the Pyomo model to the sparse program of any blocks, and back."""
