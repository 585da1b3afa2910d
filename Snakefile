from snakemake.utils import min_version

min_version("9.0")


configfile: "config/config.yaml"


include: "rules/common.smk"
include: "rules/scenarios.smk"
include: "rules/prepare.smk"
include: "rules/solve.smk"
