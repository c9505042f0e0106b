.PHONY: devices

# Needs root and a quiet machine. make devices DEVICES='tbf ovs' runs some, and RUNS=5 shortens the one named queued.
RUNS ?= 20
devices: build build/openvswitch
	@tools/scripts/install-tools iproute2 nftables gcc pkg-config libdpdk-dev libbpf1 libcap-ng0 libnuma1 libunbound8 libxdp1
	go build -o bin/devices ./tools/devices
	nice -n -15 bin/devices -runs $(RUNS) $(DEVICES)

# Installing these packages would start a system service, so they are only unpacked.
build/openvswitch:
	rm -rf $@.tmp && mkdir -p $@.tmp
	cd $@.tmp && download='apt-get download -qq openvswitch-common openvswitch-switch' && \
		{ $$download || { apt-get update -qq && $$download; }; } && \
		for package in *.deb; do dpkg-deb -x "$$package" . && rm "$$package"; done
	mv $@.tmp $@
