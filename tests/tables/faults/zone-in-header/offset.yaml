network: ../lossless.m
start: 2024-07-15 05:00Z
periods: 2
period_hours: 1
load:
  bus_mw: {2: offset.csv, 3: 0}
