// SPDX-License-Identifier: MIT
// Which MPLS frames are cells of our pseudowire. The twin of package wire.
#pragma once

#include "port.h"

#define MAX_LABELS 16
#define LABEL_SHIFT 12
#define BOTTOM_OF_STACK 0x100
#define TTL_BITS 0xff

#define ROUTER_ALERT 1        // RFC 5085 section 5.1.2
#define ENTROPY_INDICATOR 7   // RFC 6790; the label after it is only a hash
#define ASSOCIATED_CHANNEL 13 // RFC 5586

SETTING u32 label;

// Returns the offset of what follows the label stack and our entry in it, or 0 if the frame is not for us. Our label is
// the last, or the one above a flow label (RFC 6391).
static __always_inline u32 skip_labels(const struct xdp_md *ctx, u32 *ours)
{
	u32 offset;

	if (ether_type(ctx, &offset) != bpf_htons(ETH_P_MPLS_UC))
		return 0;
	offset = untracked(ctx, offset);
	u32 *next = frame_at(ctx, offset, sizeof(*next));
	u32 last = untracked(ctx, 0), above = last;
	bool is_entropy = false;
	if (!next)
		return 0;
#pragma nounroll
	for (int depth = 0; depth < MAX_LABELS && (void *)(next + 1) <= frame_end(ctx); depth++) {
		u32 entry = bpf_ntohl(*next++), found = entry >> LABEL_SHIFT;
		offset += sizeof(entry);
		if (unlikely(is_entropy || found == ENTROPY_INDICATOR)) {
			is_entropy = !is_entropy;
		} else if (unlikely(found == ROUTER_ALERT || found == ASSOCIATED_CHANNEL)) {
			return 0;
		} else {
			above = last;
			last = entry;
		}
		if (entry & BOTTOM_OF_STACK) {
			*ours = last >> LABEL_SHIFT == label ? last : above;
			return *ours >> LABEL_SHIFT == label ? offset : 0;
		}
	}
	return 0;
}

// The first word of an associated channel (RFC 4385 section 5), with the types of BFD, IPv4 and IPv6.
#define CHANNEL_NIBBLE 1
#define CHANNEL_BFD 0x10000007
#define CHANNEL_IPV4 0x10000021
#define CHANNEL_IPV6 0x10000057
#define IPV6_HEADER_SIZE 40

// Reports whether the payload is the pseudowire's own signalling. Without a control word a cell can start as an
// associated channel does, so whole cells count as one only with a known type.
static __always_inline bool is_signalling(const u32 *payload, u32 bytes, bool whole_cells, u32 entry)
{
	u32 word = bpf_ntohl(payload[0]), nibble = word >> 28;

	if (unlikely(nibble == CHANNEL_NIBBLE))
		return !whole_cells || word == CHANNEL_BFD || word == CHANNEL_IPV4 || word == CHANNEL_IPV6;
	// RFC 5085 section 5.1.3 sends an IP packet under a label that expires here.
	if (unlikely((entry & TTL_BITS) == 1))
		return (nibble == 4 && (word & 0xffff) == bytes) ||
		       (nibble == 6 && (bpf_ntohl(payload[1]) >> 16) + IPV6_HEADER_SIZE == bytes);
	return false;
}
