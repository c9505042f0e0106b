#!/bin/bash
# Open vSwitch's user-space meter counts time in whole milliseconds. At 5000 packets/s a burst of 5 lasts one and works;
# a burst of 4 lasts less, and is never refilled. Run as root: ovs-clock.sh DIR, where its packages were unpacked in DIR.
set -eu
[ "${2-}" = inside ] || exec unshare --net "$0" "$(realpath "$1")" inside
PATH=$1/usr/bin:$1/usr/sbin:$1/usr/lib/openvswitch-switch:$PATH
dir=$(mktemp -d)
export OVS_RUNDIR=$dir OVS_DBDIR=$dir OVS_LOGDIR=$dir OVS_SYSCONFDIR=$dir
trap 'kill $(jobs -p); wait; rm -r "$dir"' EXIT
ovsdb-tool create "$dir/conf.db" "$1/usr/share/openvswitch/vswitch.ovsschema"
ovsdb-server -voff --remote="punix:$dir/db.sock" &
ovs-vsctl --retry --timeout=30 --no-wait init
chrt --fifo 1 ovs-vswitchd -voff --disable-system &
ovs-vsctl --timeout=30 add-br br0 -- set bridge br0 datapath_type=netdev fail_mode=secure
ip address add 192.0.2.1/24 dev br0
ip link set br0 up
ip neighbour add 192.0.2.2 lladdr 02:00:00:00:00:02 dev br0
exec 3>/dev/udp/192.0.2.2/9
ofctl() { ovs-ofctl -O OpenFlow13 "$1" br0 "$2"; }
for burst in 5 4; do
	ofctl add-meter "meter=$burst pktps burst stats bands=type=drop rate=5000 burst_size=$burst"
	ofctl add-flow "udp actions=meter:$burst"
	sleep 1
	end=$((${EPOCHREALTIME/[.,]/} + 1000000))
	while ((${EPOCHREALTIME/[.,]/} < end)); do printf x >&3; done
	ofctl meter-stats "meter=$burst" | grep -oE 'packet(_in)?_count:[0-9]+' | cut -d: -f2 |
		{ read -r offered && read -r dropped && echo "burst $burst: $((offered - dropped)) of $offered passed in a second"; }
done
