CELLRIG := bin/cellrig
COMMIT  := $(shell git describe --always --dirty --abbrev=12 2>/dev/null)
BUILD   := CGO_ENABLED=0 go build -trimpath -ldflags '-s -w -X github.com/cellrig/cellrig/internal/version.commit=$(COMMIT)'

# Kept out of go.mod, which would otherwise carry its several hundred dependencies.
GOLANGCI_LINT := github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0

# Debian packages that tests and benchmarks use. The files in mk/ add theirs.
TOOLS       := tshark
BENCH_TOOLS := g++ pkg-config libdpdk-dev libns3-dev libgsl-dev libsqlite3-dev

.PHONY: build run test race lint bench tools clean $(CELLRIG)

build: $(CELLRIG)

$(CELLRIG):
	$(BUILD) -o $@ ./cmd/cellrig

include $(wildcard mk/*.mk)

run: $(CELLRIG)
	$(CELLRIG) run

tools:
	@scripts/install-tools $(TOOLS)

test: tools
	@scripts/run-tests ./...

lint:
	go vet ./...
	go run $(GOLANGCI_LINT) run ./...

# make bench TOPICS="police emulator" measures only those.
bench: $(CELLRIG) tools
	@scripts/install-tools $(BENCH_TOOLS)
	go run ./internal/bench -cellrig $(CELLRIG) $(TOPICS)

clean:
	rm -rf bin build dist
