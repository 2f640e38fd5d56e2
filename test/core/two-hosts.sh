#!/bin/sh
# Runs a command as two Open MPI ranks in two network namespaces of its own, joined by a virtual cable alone.
# Start it under `unshare --map-root-user --net --uts`. It prints the bytes that crossed the cable.
set -e

# mpirun calls this script in place of ssh, as: <script> <host> <command>.
if [ -n "$FAR_HOST" ]; then
  shift
  exec nsenter --target "$FAR_HOST" --net --uts sh -c "$*"
fi

unshare --net --uts sleep 600 >/dev/null 2>&1 &
FAR_HOST=$!
trap 'kill $FAR_HOST' EXIT
while [ "$(readlink /proc/$FAR_HOST/ns/net)" = "$(readlink /proc/self/ns/net)" ]; do sleep 0.1; done

ip link add near type veth peer name far netns $FAR_HOST
setup='hostname $0; ip link set lo up; ip address add $1/24 dev $0; ip link set $0 up'
sh -ec "$setup" near 192.0.2.1
nsenter --target $FAR_HOST --net --uts sh -ec "$setup" far 192.0.2.2

FAR_HOST=$FAR_HOST mpirun.openmpi --mca plm_rsh_agent "$0" --mca pml ob1 --mca btl tcp,self --bind-to none \
  --host 192.0.2.1,192.0.2.2 -n 2 "$@"
awk '$1 == "near:" { print "cable bytes", $2 + $10 }' /proc/net/dev
