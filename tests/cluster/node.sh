#!/usr/bin/env bash
# node.sh WORK COMMAND...: start munge and SLURM with their files in WORK, then run the command.
# run.sh calls this as the first process of new namespaces, so nothing outlives it.
set -euo pipefail

if (($$ != 1)); then
    echo "This would change the machine's network and mounts. Use run.sh." >&2
    exit 2
fi
work=$1
shift

within_seconds() {
    local deadline=$((SECONDS + $1))
    shift
    until "$@"; do
        ((SECONDS < deadline)) || return 1
        sleep 0.2
    done
}

node_is_idle() {
    [[ $(sinfo --noheader --format %T 2>/dev/null) == idle ]]
}

hostname localhost
ip link set lo up
# SLURM resolves addresses with AI_ADDRCONFIG, to which 127.0.0.1 alone means no IPv4.
ip address add 127.0.0.2/8 dev lo

# The executor hides SLURM_CONF from srun, so the file has to be in its usual place.
mkdir "$work/etc" "$work/state" "$work/spool"
sed "s|@WORK@|$work|" "$(dirname "$0")/slurm.conf" >"$work/etc/slurm.conf"
mount --bind "$work/etc" /etc/slurm

mungekey --create --keyfile "$work/munge.key"
# --force: munged objects to a socket that other users cannot reach.
munged --foreground --force --key-file "$work/munge.key" --socket "$work/munge.socket" \
    --pid-file "$work/munged.pid" --seed-file "$work/munged.seed" >"$work/munged.log" 2>&1 &
within_seconds 10 test -S "$work/munge.socket"
slurmctld -D >"$work/slurmctld.log" 2>&1 &
slurmd -D >"$work/slurmd.log" 2>&1 &
within_seconds 30 node_is_idle

touch "$work/ready"
"$@"
