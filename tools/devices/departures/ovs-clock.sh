#!/bin/bash
# Open vSwitch's user-space meter is refilled once a millisecond, so a burst of 2 holds it to 2000 packets/s although
# its rate is 5000. Run as root: ovs-clock.sh DIR, where its packages were unpacked in DIR.
set -eu
[ "${2-}" = inside ] || exec unshare --net "$0" "$(realpath "$1")" inside
PATH=$1/usr/bin:$1/usr/sbin:$1/usr/lib/openvswitch-switch:$PATH
dir=$(mktemp -d)
export OVS_RUNDIR=$dir OVS_DBDIR=$dir OVS_LOGDIR=$dir OVS_SYSCONFDIR=$dir
trap 'kill $(jobs -p); wait; rm -r "$dir"' EXIT
ovsdb-tool create "$dir/conf.db" "$1/usr/share/openvswitch/vswitch.ovsschema"
ovsdb-server -voff --remote="punix:$dir/db.sock" &
ovs-vsctl --retry --timeout=30 --no-wait init
ovs-vswitchd -voff --disable-system &
ovs-vsctl --timeout=30 add-br br0 -- set bridge br0 datapath_type=netdev fail_mode=secure
ovs-ofctl -O OpenFlow13 add-meter br0 'meter=1 pktps burst stats bands=type=drop rate=5000 burst_size=2'
ovs-ofctl -O OpenFlow13 add-flow br0 'udp actions=meter:1'
ip address add 192.0.2.1/24 dev br0
ip link set br0 up
ip neighbour add 192.0.2.2 lladdr 02:00:00:00:00:02 dev br0
exec 3>/dev/udp/192.0.2.2/9
end=$((${EPOCHREALTIME/[.,]/} + 1000000))
while ((${EPOCHREALTIME/[.,]/} < end)); do printf x >&3; done
ovs-ofctl -O OpenFlow13 meter-stats br0 | grep -oE 'packet(_in)?_count:[0-9]+' | cut -d: -f2 |
	{ read -r offered && read -r dropped && echo "in one second: $offered offered, $((offered - dropped)) passed"; }
