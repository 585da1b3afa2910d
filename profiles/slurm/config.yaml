# docs/cluster.md says what to edit for your site. profiles/default is read too, and wins where
# both set a key.
executor: slurm
jobs: 100 # queued or running at once
local-cores: 1 # of the login node
latency-wait: 60 # seconds for a shared file system to show a job's output
retries: 2 # each with twice the memory and time

# For the rules that do not size themselves.
default-resources:
  mem_mb: 1500 * 2 ** (attempt - 1)
  runtime: 10 * 2 ** (attempt - 1)
  turn: 1
  # slurm_account: my_account
  # slurm_partition: my_partition

resources:
  gurobi_seats: 2 # jobs that use Gurobi at once
  turn: 1

group-components:
  short: 4 # runs in one job

# The executor runs a group's runs one after another, but would book for them side by side: idle
# CPUs, and the time of just one. With one `turn` in each job, their times add up instead.
set-resource-scopes:
  turn: local

# Unlike sacct, squeue needs no accounting database.
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 5
