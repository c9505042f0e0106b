#!/bin/bash
# nft's byte limit holds a second of its rate besides the burst. Of 200 packets of 60 bytes sent at once, a burst of
# 1200 bytes would pass 20; about 120 pass. Run as root.
set -eu
[ "${1-}" = inside ] || exec unshare --net "$0" inside
ip link set lo up
nft -f - <<RULES
table ip t { chain c { type filter hook input priority 0
	limit rate over 6000 bytes/second burst 1200 bytes drop
	counter drop
}; }
RULES
exec 3>/dev/udp/127.0.0.1/9
for _ in {1..200}; do printf %32s x >&3; done
nft list table ip t | grep -o 'counter packets [0-9]* bytes [0-9]*'
