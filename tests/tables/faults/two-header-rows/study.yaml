network: ../lossless.m
start: 2024-07-15 06:00
periods: 2
period_hours: 1
load:
  bus_mw: {2: {file: load.csv, column: Solar}}
