# The planner's day of docs/tutorial.md: a market schedule that takes no account of outages.
network: grid.m
periods: 6
period_hours: 4
load:
  shape: [0.6, 0.7, 0.95, 0.9, 1, 0.75]
schedule: {p_mw: market.csv, voltage_pu: {1: 1.04, 2: 1.02, 3: 1.02}}
generators:
  corrective_mw: 30
contingencies:
  branches: all
  weight: 0.02
  voltage_margin: 0.05
curtailment:
  load_cost: 3000
