# Format version 1, with every section. Every release must solve this file and open result.nc.
network: grid.m
periods: 2
period_hours: 4
branch_limit: series_current
load: {shape: [0.6, 1], scale: 1, reactive: follow}
generators: {ramp_mw: [150, null, 150], corrective_mw: 100}
contingencies:
  {branches: [4], generators: [3], weight: [0.02, 0.01], voltage_margin: 0.05, margin_exempt_buses: [10]}
renewables:
  - {name: Ridge wind, bus: 20, capacity_mw: 320}
scenarios: {file: wind.csv, select: [calm, gale], probabilities: [0.75, 0.25]}
storage:
  - {name: City battery, bus: 40, min_mwh: 10, max_mwh: 160, charge_mw: 40, discharge_mw: 40,
     charge_efficiency: 0.95, discharge_efficiency: 0.95, cost: 3}
flexible_loads:
  - {name: Works, bus: 60, share: 0.3, cost: 10}
curtailment: {load_cost: 3000, renewable_cost: 40, sheds_reactive: true}
redispatch: {market_dispatch: merit_order, cost: [20, 90, 50], pricing: absolute}
two_stage: {balancing_cost: 2, balancing_mw: 300, cvar_weight: 0.1, cvar_level: 0.8}
solver: {name: ipopt, method: screened, start: flat, starts: 2, seed: 0, search: local, time_limit: 600,
         options: {max_iter: 400}}
