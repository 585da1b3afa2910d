# A day of RTS-GMLC with all of its branch outages. docs/rts_gmlc.md says where to get the files.
network: RTS_GMLC.m
start: 2020-07-15 00:00
periods: 24
branch_limit: apparent_power
load: {area_mw: DAY_AHEAD_regional_Load.csv}
generators:
  status:
    file: PLEXOS_DA_solution_commitment.csv
    except: [114_SYNC_COND_1, 214_SYNC_COND_1, 314_SYNC_COND_1]
  max_mw: [DAY_AHEAD_wind.csv, DAY_AHEAD_pv.csv, DAY_AHEAD_rtpv.csv, DAY_AHEAD_hydro.csv]
  corrective_mw: 40
contingencies: {branches: all, islanding: disconnect, rating: 1.2, weight: 0.01,
                voltage_margin: 0.05, violation_cost: 10000}
curtailment: {load_cost: 1000}
