// SPDX-License-Identifier: MIT
// What every program on an interface shares: the Ethernet header, the counters and the way out.
#pragma once

#include <linux/if_ether.h>

#include "common.h"

enum forward { FORWARD_PASS, FORWARD_REFLECT, FORWARD_REDIRECT };

SETTING enum forward forward;
SETTING u32 redirect_index;
SETTING u8 own_address[ETH_ALEN];

#define RESERVED_VCIS 32

struct counters {
	u64 frames, foreign, malformed;
	u64 idle, unknown, table_full, unstamped, steps_back;
	u64 events_lost; // state of version 1 ends here
	u64 removed, stalled, corrected;
	u64 management[RESERVED_VCIS];
};

ARRAY_MAP(counters, BPF_MAP_TYPE_PERCPU_ARRAY, struct counters);

#define COUNT(field)                                                                                                   \
	do {                                                                                                           \
		struct counters *all = element(&counters, 0);                                                          \
		if (all)                                                                                               \
			all->field++;                                                                                  \
	} while (0)

#define MAX_VLAN_TAGS 8
#define VLAN_TAG_SIZE 4

// Returns the EtherType behind any VLAN tags, big-endian, and the offset of what follows it. A runt has type 0.
static __always_inline u16 ether_type(const struct xdp_md *ctx, u32 *offset)
{
	u16 *type = frame_start(ctx) + 2 * ETH_ALEN;

	*offset = ETH_HLEN;
#pragma unroll
	for (int tags = 0; tags <= MAX_VLAN_TAGS; tags++) {
		if ((void *)(type + 1) > frame_end(ctx))
			break;
		if (*type != bpf_htons(ETH_P_8021Q) && *type != bpf_htons(ETH_P_8021AD) &&
		    *type != bpf_htons(ETH_P_QINQ1))
			return *type;
		type += VLAN_TAG_SIZE / sizeof(*type);
		*offset += VLAN_TAG_SIZE;
	}
	return 0;
}

static __always_inline int foreign(void)
{
	COUNT(foreign);
	return XDP_PASS;
}

static __always_inline int malformed(void)
{
	COUNT(malformed);
	return XDP_DROP;
}

static __always_inline int send_on(const struct xdp_md *ctx)
{
	if (forward == FORWARD_PASS)
		return XDP_PASS;
	if (forward == FORWARD_REDIRECT)
		return bpf_redirect(redirect_index, 0);

	struct ethhdr *ethernet = frame_start(ctx);
	if ((void *)(ethernet + 1) > frame_end(ctx))
		return XDP_ABORTED;
#pragma unroll
	for (int i = 0; i < ETH_ALEN; i++) {
		ethernet->h_dest[i] = ethernet->h_source[i];
		ethernet->h_source[i] = own_address[i];
	}
	return XDP_TX;
}
