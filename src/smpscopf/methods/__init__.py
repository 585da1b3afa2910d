"""Methods: which programs to solve, and from where."""
