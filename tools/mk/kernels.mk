# Debian 12's own kernel, which is the least that cellrig supports, and its newer one.
LEAST_KERNEL := linux-image-amd64
KERNELS      ?= $(LEAST_KERNEL) linux-image-6.12-amd64
KERNEL_TESTS ?= .
KERNEL_DIR   := build/kernels

.PHONY: kernels kernels-load kernel-guest

kernel-guest:
	@tools/scripts/install-tools qemu-system-x86 busybox-static iproute2 ethtool xz-utils
	@mkdir -p $(KERNEL_DIR)
	@CGO_ENABLED=0 GOARCH=amd64 go test -c -ldflags '-s -w' -o $(KERNEL_DIR)/bpf.test ./bpf
	@GOARCH=amd64 $(BUILD) -o $(KERNEL_DIR)/cellrig ./cmd/cellrig

# The BPF tests, and traffic over virtio-net. KERNEL_CPUS=2 gives the guest a second processor.
kernels: kernel-guest
	@for kernel in $(KERNELS); do tools/kernels/boot $$kernel $(KERNEL_DIR) '$(KERNEL_TESTS)' yes || exit; done

# Only that every program loads on the least kernel.
kernels-load: kernel-guest
	@tools/kernels/boot $(LEAST_KERNEL) $(KERNEL_DIR) Loads no
