# What the scripts of the local cluster share.
# shellcheck shell=bash disable=SC2034
STATE=${FLEETPROF_STATE:?start this through test/cluster/run}
HERE=$(dirname "$(realpath "${BASH_SOURCE[0]}")")
NODES=(node1 node2)

# Nodes are 10.88.0.1N, their pods 10.244.N.0/24. The control plane and the tests sit on the bridge between them.
LAN=fleetprof-lan
LAN_ADDRESS=10.88.0.1
SERVICES=10.96.0.0/16
node_address() { echo "10.88.0.1${1#node}"; }
pod_subnet() { echo "10.244.${1#node}.0/24"; }

export PATH=$STATE/bin:$PATH:/usr/sbin:/sbin

lan() { nsenter --net="/run/netns/$LAN" "$@"; }

# await COMMAND...: repeats it until it succeeds, for up to three minutes.
await() {
  local deadline=$((SECONDS + 180))
  until "$@" >/dev/null 2>&1; do
    ((SECONDS < deadline)) || { echo "Timed out waiting for: $*" >&2 && return 1; }
    sleep 0.3
  done
}

# daemon NAME COMMAND...: a background process that outlives this script.
daemon() {
  setsid "${@:2}" </dev/null >>"$STATE/$1.log" 2>&1 &
  echo $! >"$STATE/$1.pid"
}

# empty_network NAME: kills the processes of one of our network namespaces, and succeeds when none is left.
# Unlike a saved process id, membership cannot go stale and name a stranger.
empty_network() {
  local pids
  [ -e "/run/netns/$1" ] || return 0
  mapfile -t pids < <(ip netns pids "$1")
  [ ${#pids[@]} = 0 ] || { kill -KILL "${pids[@]}" && return 1; }
}
