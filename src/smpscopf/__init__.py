"""Stochastic multi-period AC security-constrained optimal power flow."""
