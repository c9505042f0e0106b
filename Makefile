CELLRIG := bin/cellrig
COMMIT  := $(shell git describe --always --dirty --abbrev=12 2>/dev/null)
BUILD   := CGO_ENABLED=0 go build -trimpath -ldflags '-s -w -X github.com/cellrig/cellrig/internal/version.commit=$(COMMIT)'

# Kept out of go.mod, which would otherwise carry its several hundred dependencies.
GOLANGCI_LINT := github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0

# Debian packages that tests and benchmarks use. The files in tools/mk/ add theirs.
TOOLS       := tshark
BENCH_TOOLS := g++ pkg-config libdpdk-dev libns3-dev libgsl-dev libsqlite3-dev

.PHONY: build run test test-purego race lint bench tools dist clean $(CELLRIG)

build: $(CELLRIG)

$(CELLRIG):
	$(BUILD) -o $@ ./cmd/cellrig

include $(wildcard tools/mk/*.mk)

run: $(CELLRIG)
	@mkdir -p build
	$(CELLRIG) run --report build/report.html

tools:
	@tools/scripts/install-tools $(TOOLS)

test: tools
	@tools/scripts/run-tests ./...

# The packages that have assembly, on their portable loops.
test-purego:
	@tools/scripts/run-tests -tags purego -short ./datapath/police ./emulator ./emulator/source ./emulator/internal/slotsort \
		./emulator/internal/stage ./emulator/internal/pon ./datapath/mac

# The packages in which goroutines share anything. The race detector needs cgo.
race: tools
	@CGO_ENABLED=1 tools/scripts/run-tests -race -short ./datapath/ring ./emulator ./emulator/live ./emulator/port/... \
		./emulator/trace ./emulator/rare ./internal/metrics
	@CGO_ENABLED=1 tools/scripts/run-tests -race -short ./analytics/study ./emulator/verify \
		-run 'EachPoint|Merged|OverUDP|OverVeth|Silence|Cancelled'

lint:
	go vet -tags slow,manual ./...
	go run $(GOLANGCI_LINT) run ./...

# make bench TOPICS="gcra emulator" measures only those, and ROUNDS=9 takes more readings.
bench: $(CELLRIG) tools
	@tools/scripts/install-tools $(BENCH_TOOLS)
	@tools/scripts/build-release 47675cc
	go run ./tools/bench -cellrig $(CELLRIG) $(if $(ROUNDS),-rounds $(ROUNDS)) $(TOPICS)

# make dist TARGETS=linux/amd64 builds only that.
dist:
	@tools/scripts/install-tools zip
	tools/scripts/dist env $(BUILD)

clean:
	rm -rf bin build dist
