# What the workflow runs. docs/workflow.md explains every key.
systems: [five_bus, nordic]
variant: as_published # or as_printed, under which Nordic32 runs only as the target `nordic`
wind_file: resources/wind_table_iii.csv
method: # screened, per_scenario or direct; empty leaves each system and study its own
solver: # ipopt, gurobi, or a study's `solver` section; empty leaves each study its own

five_bus:
  cases: [0, 1, 2, 3]
  wind_mw: [0, 100, 200, 300, 400, 500, 600, 700, 800, 900, 1000]
  scenarios: # the first N of the wind file; empty is all
  hours: # such as [7, 8, 9]; empty is all
  method: per_scenario # the one that finds the published local optima
  prove_first: true # where screening proves its optimum global, nothing more is solved
  generated: 10
  better_optima: {starts: 5, from_mw: 700}

nordic:
  cases: [0, 1, 2, 3]
  scenarios:
  hours:
  method: screened
  scenario_counts: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 20, 30, 40] # the rows of Table X
  generated: 40

# Your own studies, as `name: path`.
studies:
#  six_bus: examples/six_bus/study.yaml
#  capped: {file: examples/six_bus/study.yaml, extensions: examples/extensions/co2_cap.py:co2_cap}
#  morning: {file: examples/two_areas/study.yaml, assess: true}
#  two_areas: {file: examples/two_areas/study.yaml, starts: {from: 2030-01-14, to: 2030-01-16}}

# Our ARIMA scenarios. `generated` above says how many are kept.
generator:
  history: # measured wind output; empty fits Table III
  periods: 24
  count: 1000
  seed: 0

scaling:
  scenario_counts: [1, 2, 3]
  methods: [direct, per_scenario, screened]

certify:
  wind_mw: [0, 400, 700, 800, 900, 1000]
  seconds: 60

jobs:
  threads: 4 # the most that one long solve is given
  scenarios: 200 # a run with more is split over several jobs
