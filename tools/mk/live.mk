TOOLS       += iproute2
BENCH_TOOLS += nftables

.PHONY: testbed soak

CAPTURE ?= $(firstword $(wildcard $(addsuffix /large_legacy.gz,$(CELLRIG_CAPTURES) ../shared/captures)))
REPLAY  ?= 0
SOAK    ?= 5m

# make testbed CAPTURE=link.erf REPLAY=10s replays the first ten seconds of that capture.
testbed: $(CELLRIG)
	@tools/scripts/install-tools iproute2
	@go build -o bin/testbed ./tools/testbed/run
	@bin/testbed -cellrig $(CELLRIG) -capture '$(CAPTURE)' -replay $(REPLAY)

soak: $(CELLRIG)
	@go build -o bin/soak ./tools/soak
	@bin/soak -cellrig $(CELLRIG) -duration $(SOAK)
