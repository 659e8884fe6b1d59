#!/usr/bin/env bash
# Starts a one-node SLURM on loopback, runs the tiny study on it and locally, and compares the numbers.
# Needs `make setup`, and Debian's packages slurmctld, slurmd, slurm-client and munge. Run it as root.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'kill $(jobs -p) 2>/dev/null; wait; rm -rf "$work"' EXIT
export PATH="$work/bin:$root/.venv/bin:$PATH:/usr/sbin" SLURM_CONF="$work/slurm.conf"
chmod 755 "$work"
mkdir "$work"/{bin,state,spool,local,cluster}
node=$(hostname -s)

cat > "$SLURM_CONF" <<CONF
ClusterName=check
SlurmctldHost=$node(127.0.0.1)
SlurmctldPort=16817
SlurmdPort=16818
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket=$work/munge.socket
SlurmUser=root
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
MinJobAge=43200
NodeName=$node NodeAddr=127.0.0.1 CPUs=8 RealMemory=16000
PartitionName=main Nodes=ALL Default=YES State=UP
CONF
# Snakemake clears SLURM's variables before it submits, so each command gets this configuration itself.
for command in sbatch scancel scontrol sinfo squeue srun; do
    printf '#!/bin/sh\nSLURM_CONF=%q exec %q "$@"\n' "$SLURM_CONF" "$(command -v $command)" > "$work/bin/$command"
    chmod +x "$work/bin/$command"
done
mungekey --create --keyfile "$work/munge.key"
munged --foreground --force --socket "$work/munge.socket" --key-file "$work/munge.key" \
    --pid-file "$work/munge.pid" --seed-file "$work/munge.seed" 2> "$work/munge.log" &
sleep 1
slurmctld -D &> "$work/slurmctld.log" &
slurmd -D &> "$work/slurmd.log" &
for _ in {1..30}; do [[ $(sinfo --noheader --format %t) == idle ]] && break || sleep 1; done
[[ $(sinfo --noheader --format %t) == idle ]] || { tail "$work"/*.log; exit 1; }

cd "$work/cluster"
fluidisac init .
config=(--config study=tiny 'schemes=[static, slow, band, joint, schemes/swarm.py:swarm]')
# This cluster keeps no accounts, so its jobs are watched with squeue.
fluidisac run --profile profiles/slurm --slurm-no-account --slurm-status-command squeue \
    --slurm-init-seconds-before-status-checks 5 "${config[@]}" || { tail -n 30 .snakemake/slurm_logs/*/*.log; exit 1; }
echo "SLURM completed $(squeue --noheader --states COMPLETED | wc -l) submissions."
cd "$work/local"
fluidisac run --cores 2 --quiet all "${config[@]}"
"$root/checks/same_numbers.sh" "$work/local" "$work/cluster"
