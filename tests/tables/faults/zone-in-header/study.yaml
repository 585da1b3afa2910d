network: ../lossless.m
start: 2024-07-15 06:00
periods: 2
load:
  bus_mw: {2: a.csv, 3: b.csv}
