.PHONY: verify-veth verify-properties

# Needs root. make verify-veth RUNS=5 is shorter.
RUNS ?= 20
verify-veth:
	@tools/scripts/install-tools iproute2 nftables
	CI=1 go test -tags slow -exec 'nice -n -15' ./emulator/verify -v -count 1 -timeout 30m -run 'OverVeth|NftLimit' -veth-runs $(RUNS)

CONTRACTS ?= 3000
UNKNOWNS ?= 5
verify-properties:
	go test ./emulator/verify -count 1 -timeout 60m -run 'AnyContract|JitterNever|UnknownDevices|Imperfect' -rapid.checks $(CONTRACTS) -unknowns $(UNKNOWNS)
