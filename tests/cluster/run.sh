#!/usr/bin/env bash
# Run on_slurm.py against a one-node SLURM that exists only for as long as this script.
set -euo pipefail

here=$(cd "$(dirname "$0")" && pwd)
callers_path=$PATH
export PATH=$here/../../.venv/bin:/usr/sbin:/usr/bin:/sbin:/bin
policy=/usr/sbin/policy-rc.d
# --pid: when the first process in the namespaces ends, the kernel ends every daemon and job.
isolated=(unshare --net --mount --uts --ipc --pid --fork --kill-child --mount-proc)
work='' node='' placeholder=''

unavailable() {
    echo "SLURM cannot be started here: $1" >&2
    [[ -z ${CI:-} ]] || exit 1
    echo "The cluster test is skipped."
    exit 0
}

clean_up() {
    local status=$?
    if [[ -n $node ]]; then
        kill -KILL "$node" 2>/dev/null || true
        wait "$node" 2>/dev/null || true
    fi
    [[ -z $placeholder ]] || rm -f "$policy"
    if ((status == 0)); then
        rm -rf "$work"
    elif [[ -n $work ]]; then
        echo "The logs are in $work" >&2
    fi
}

install_missing() {
    local package missing=()
    for package in munge slurm-client slurmctld slurmd iproute2; do
        [[ $(dpkg-query -Wf '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    if [[ ${missing[*]} == *slurm* ]] && PATH=$callers_path command -v sbatch >/dev/null; then
        unavailable "installing ${missing[*]} could disturb the SLURM that this machine has"
    fi

    # Debian starts a service as it installs it, unless this program refuses. Only apt sees ours.
    echo "Installing ${missing[*]}"
    printf '#!/bin/sh\nexit 101\n' >"$work/refuse"
    chmod +x "$work/refuse"
    if [[ ! -e $policy ]]; then
        placeholder=yes
        touch "$policy"
    fi
    # shellcheck disable=SC2016
    DEBIAN_FRONTEND=noninteractive NEEDRESTART_SUSPEND=1 unshare --mount sh -ec '
        mount --bind "$1" "$2"
        shift 2
        apt-get update
        apt-get install --yes --no-install-recommends "$@"
    ' sh "$work/refuse" "$policy" "${missing[@]}" >"$work/apt.log" 2>&1 ||
        unavailable "apt-get failed: $(tail -n 5 "$work/apt.log")"
    # Nor should they start at the next boot.
    for package in "${missing[@]}"; do
        [[ ! -e /etc/init.d/$package ]] || update-rc.d "$package" disable
    done
}

trap clean_up EXIT
trap 'exit 130' INT TERM HUP

command -v dpkg-query >/dev/null || unavailable "it needs Debian's packages"
((EUID == 0)) || unavailable "it needs root"
refusal=$("${isolated[@]}" true 2>&1) || unavailable "it needs namespaces of its own ($refusal)"
work=$(mktemp -d)
install_missing

# A site's settings must not reach this cluster.
unset "${!SLURM_@}" "${!SBATCH_@}" "${!SQUEUE_@}" "${!SNAKEMAKE_@}"

# In the background, because bash runs no trap until a foreground command ends.
"${isolated[@]}" "$here/node.sh" "$work" \
    pytest "$here/on_slurm.py" --basetemp "$work/runs" -p no:cacheprovider "$@" &
node=$!
status=0
wait "$node" || status=$?
node=''
[[ -e $work/ready ]] || unavailable "the node did not come up"$'\n'"$(tail -n 5 "$work"/*.log)"
exit "$status"
