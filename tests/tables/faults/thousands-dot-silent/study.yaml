network: ../lossless.m
periods: 3
period_hours: 1
load:
  bus_mw: {2: load.csv}
