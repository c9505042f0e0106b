# The BPF objects are committed, so that a build needs no clang. Their bytes depend on its version.
BPF_CLANG ?= clang-14
BPF_STRIP ?= llvm-strip-14
BPF_DIR   := bpf/internal/kernel
BPF_TOOLS := clang-14 llvm-14 libbpf-dev
BPF_FLAGS  = -mcpu=v3 -Wall -Werror -I/usr/include/$(shell $(BPF_CLANG) -print-multiarch)

# $(call bpf2go,FOLDER) compiles each C file of the project into FOLDER.
bpf2go = (cd $(BPF_DIR) && for source in c/*.c; do \
	name=$$(basename $$source .c); \
	go tool bpf2go -cc $(BPF_CLANG) -strip $(BPF_STRIP) -go-package kernel -output-dir $(1) -output-stem $$name \
		$$(echo $$name | awk '{ print toupper(substr($$0, 1, 1)) substr($$0, 2) }') $$source -- $(BPF_FLAGS) || exit; \
	done)

TOOLS += ethtool strace

.PHONY: bpf bpf-check bpf-tools bpf-unlocked

# Shows that the test of contention fails when the lock is taken out.
bpf-unlocked:
	go test -tags slow -count 1 -v -run MissingLock ./bpf

bpf-tools:
	@tools/scripts/install-tools $(BPF_TOOLS)

bpf: bpf-tools
	@$(call bpf2go,.)

bpf-check: bpf-tools
	@fresh=$$(mktemp -d) && trap 'rm -rf "$$fresh"' EXIT && $(call bpf2go,"$$fresh") && \
	if diff -rq -x c -x doc.go "$$fresh" $(BPF_DIR); then echo "The BPF objects match their sources."; \
	else echo "The BPF objects do not match their sources: run 'make bpf' and commit the result." >&2; exit 1; fi
