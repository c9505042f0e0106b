BENCH_TOOLS += libtrace-tools

FUZZ_TIME ?= 2m

.PHONY: fuzz

# Runs every fuzz target in turn. make test runs only their seeds.
fuzz:
	@grep -r --exclude-dir=build --include='*_test.go' -o '^func Fuzz[A-Za-z0-9_]*' . | while IFS=': ' read -r file _ name; do \
		go test "$$(dirname "$$file")" -run '^$$' -fuzz "^$$name\$$" -fuzztime $(FUZZ_TIME) -fuzzminimizetime 20x || exit; \
	done
