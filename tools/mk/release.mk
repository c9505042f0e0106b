# Each release has its files in cmd/cellrig/testdata/release, which tools/scripts/pin-release writes.
RELEASES := $(notdir $(wildcard cmd/cellrig/testdata/release/*))
APIDIFF  := golang.org/x/exp/cmd/apidiff@v0.0.0-20261121134650-e1094eeca1b5

.PHONY: api-check release-guard

api-check:
	@tools/scripts/check-api $(APIDIFF) $(RELEASES)

# make test runs these tests too.
release-guard: api-check tools
	@tools/scripts/run-tests ./cmd/cellrig ./bpf -run Release
