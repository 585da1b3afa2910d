"""Running a study: retries, processes, checkpoints and the result file."""
