# Snakemake reads this on every run, beside any --profile.
keep-going: true # a solve that fails leaves the others to finish
rerun-incomplete: true
scheduler: greedy
