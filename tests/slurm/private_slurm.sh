#!/usr/bin/env bash
# private_slurm.sh COMMAND...: runs the command beside a real Slurm of two nodes, with a site's default settings.
# Each node has its own name, network and shared memory, so ranks on both must talk over TCP, through the
# interface `wire`. Nothing reaches another network, and all ends with the command.
# Needs root, and Debian's slurmctld, slurmd, slurm-client, munge and iproute2.
set -euo pipefail
if [[ ! ${INSIDE_NAMESPACES:-} ]]; then
  INSIDE_NAMESPACES=1 exec unshare --net --uts --pid --kill-child --mount-proc "$0" "$@"
fi

state=$(mktemp -d)
trap 'rm -rf "$state"' EXIT
chmod 755 "$state"
printf '127.0.0.1 localhost\n10.77.0.1 node1\n10.77.0.2 node2\n' > "$state/hosts"
mount --bind "$state/hosts" /etc/hosts

unshare --net --uts --mount sleep infinity &
second=$!
while [[ $(readlink "/proc/$second/ns/net") == "$(readlink /proc/self/ns/net)" ]]; do sleep 0.1; done
on_node() {
  if [[ $1 == 1 ]]; then "${@:2}"; else nsenter --target "$second" --net --uts --mount --wd="$PWD" "${@:2}"; fi
}
ip link add wire type veth peer name wire netns "$second"
for node in 1 2; do
  on_node $node hostname node$node
  on_node $node mount -t tmpfs tmpfs /dev/shm
  on_node $node ip address add 10.77.0.$node/24 dev wire
  on_node $node ip link set lo up
  on_node $node ip link set wire up
done

mungekey --create --keyfile "$state/munge.key"
munged --force --key-file "$state/munge.key" --socket "$state/munge" --pid-file "$state/munged.pid" \
  --log-file "$state/munged.log" --seed-file "$state/munged.seed" --origin 10.77.0.1
export SLURM_CONF=$state/slurm.conf
# A requeued job waits for its credential to expire. That and the scheduler's pace are shortened.
cat > "$SLURM_CONF" << END
ClusterName=private
SlurmctldHost=node1
SlurmUser=root
AuthInfo=socket=$state/munge,cred_expire=10
SchedulerParameters=sched_interval=1,batch_sched_delay=0
StateSaveLocation=$state
SlurmdSpoolDir=$state/spool-%n
TmpFS=/dev/shm
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd-%n.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SlurmdParameters=config_overrides
SelectType=select/cons_tres
NodeName=node[1-2] CPUs=4 RealMemory=16000
PartitionName=main Nodes=node[1-2] Default=YES
END
slurmctld
for node in 1 2; do on_node $node slurmd; done
for _ in $(seq 150); do
  [[ $(sinfo --noheader --format=%t) == idle ]] && break
  sleep 0.2
done
"$@"
