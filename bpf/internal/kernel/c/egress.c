// SPDX-License-Identifier: MIT
// Counts the frames that a program forwarded and the kernel then threw away. XDP is not told of them, but the
// tracepoints of include/trace/events/xdp.h are.
#include "common.h"

SETTING u32 program_id, interface_index, namespace_inode;

ARRAY_MAP(lost, BPF_MAP_TYPE_ARRAY, u64);

// The loader finds these fields in the running kernel's types.
#pragma clang attribute push(__attribute__((preserve_access_index)), apply_to = record)
struct bpf_prog_aux {
	u32 id;
};

struct bpf_prog {
	struct bpf_prog_aux *aux;
};

struct ns_common {
	unsigned int inum;
};

struct net {
	struct ns_common ns;
};

typedef struct {
	struct net *net;
} possible_net_t;

struct net_device {
	int ifindex;
	possible_net_t nd_net;
};
#pragma clang attribute pop

static __always_inline bool is_our_program(u64 argument)
{
	return ((struct bpf_prog *)argument)->aux->id == program_id;
}

static __always_inline bool is_our_interface(u64 argument)
{
	struct net_device *device = (void *)argument;

	return device->ifindex == interface_index && device->nd_net.net->ns.inum == namespace_inode;
}

static __always_inline int count(int frames)
{
	u64 *total = element(&lost, 0);

	if (total && frames > 0)
		__sync_fetch_and_add(total, frames);
	return 0;
}

// Its arguments are the interface and the program.
SEC("tp_btf/xdp_redirect_err")
int redirect_refused(u64 *arguments)
{
	return count(is_our_program(arguments[1]));
}

// The two interfaces, then frames sent and frames dropped.
SEC("tp_btf/xdp_devmap_xmit")
int redirect_dropped(u64 *arguments)
{
	return (int)arguments[3] > 0 && is_our_interface(arguments[0]) ? count(arguments[3]) : 0;
}

// The interface, the program and its action. A failed redirect comes here too, and has been counted.
SEC("tp_btf/xdp_exception")
int transmit_refused(u64 *arguments)
{
	return count((u32)arguments[2] == XDP_TX && is_our_program(arguments[1]));
}

// The interface, then frames sent and frames dropped.
SEC("tp_btf/xdp_bulk_tx")
int transmit_dropped(u64 *arguments)
{
	return (int)arguments[2] > 0 && is_our_interface(arguments[0]) ? count(arguments[2]) : 0;
}
