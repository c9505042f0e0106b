// SPDX-License-Identifier: MIT
// One 53-byte cell in a UDP datagram, over IPv4 or IPv6, through the policer.
#pragma once

#include <linux/in.h>
#include <linux/ip.h>
#include <linux/ipv6.h>
#include <linux/udp.h>

#include "police.h"

#define CELL_SIZE 53
#define PAYLOAD_SIZE 48
#define DATAGRAM_SIZE (sizeof(struct udphdr) + CELL_SIZE)
#define MORE_FRAGMENTS 0x2000
#define FRAGMENT_OFFSET 0x1fff
#define HEC_COSET 0x55
#define HEC_BITS 8
#define GFC_BITS 0xf0000000

SETTING u16 udp_port;
SETTING bool uni; // the header starts with four bits of flow control, which are no part of the VPI
SETTING u8 hec_remainders[256];
SETTING u8 hec_errors[256]; // by syndrome: 1 + the place of the one wrong bit among the 40, the HEC's first; or 0

static __always_inline u8 hec(u32 header)
{
	u8 crc = 0;

#pragma unroll
	for (int shift = 24; shift >= 0; shift -= 8)
		crc = at(hec_remainders, crc ^ header >> shift);
	return crc ^ HEC_COSET;
}

static __always_inline u32 add_words(u32 sum, const u16 *words, const int count)
{
#pragma unroll
	for (int i = 0; i < count; i++)
		sum += words[i];
	return sum;
}

// Computes the checksum afresh, because a sender on the same machine leaves it for an offload to finish.
VERIFIED_ONCE int set_checksum(struct xdp_md *ctx, u32 offset, u32 address_sum)
{
	struct udphdr *udp = frame_at(ctx, offset, DATAGRAM_SIZE);

	if (!udp)
		return 0;
	udp->check = 0;
	u32 sum = add_words(address_sum + bpf_htons(IPPROTO_UDP) + udp->len, (u16 *)udp, DATAGRAM_SIZE / 2);
	sum += bpf_htons(((u8 *)udp)[DATAGRAM_SIZE - 1] << 8);
	sum = (sum & 0xffff) + (sum >> 16);
	u16 check = ~(sum + (sum >> 16));
	udp->check = check ?: 0xffff;
	return 0;
}

static __always_inline void swap_words(u16 *pair, const int count)
{
#pragma unroll
	for (int i = 0; i < count; i++) {
		u16 first = pair[i];
		pair[i] = pair[count + i];
		pair[count + i] = first;
	}
}

VERIFIED_ONCE int police_copy(u32 header, const struct stamp *stamp)
{
	struct table *t = element(&table, 0);

	return t && stamp ? police(t, uni ? header & ~GFC_BITS : header, stamp, arrival_time()) : DROP;
}

// The addresses are the source and then the destination, each of so many 16-bit words.
static __always_inline int police_datagram(struct xdp_md *ctx, u32 offset, bool whole, u16 *addresses, const int words)
{
	struct udphdr *udp = frame_at(ctx, offset, sizeof(*udp));

	if (!udp || udp->dest != bpf_htons(udp_port))
		return foreign();
	if (!whole || udp->len != bpf_htons(DATAGRAM_SIZE) || (void *)udp + DATAGRAM_SIZE > frame_end(ctx))
		return malformed();
	u8 *cell = (u8 *)(udp + 1);
	u32 header = bpf_ntohl(*(u32 *)cell);
	u8 syndrome = hec(header) ^ cell[4];
	if (unlikely(syndrome)) {
		u8 error = at(hec_errors, syndrome);
		if (!error)
			return malformed();
		header ^= 1ULL << (error - 1) >> HEC_BITS;
		COUNT(corrected);
	}
	COUNT(frames);

	struct stamp stamp;
	__builtin_memcpy(&stamp, cell + CELL_SIZE - PAYLOAD_SIZE, sizeof(stamp));
	enum verdict verdict = police_copy(header, &stamp);
	if (verdict == DROP)
		return XDP_DROP;
	bool changed = verdict == TAG || syndrome;
	if (changed) {
		header |= verdict == TAG;
		*(u32 *)cell = bpf_htonl(header);
		cell[4] = hec(header);
	}
	if (forward == FORWARD_REFLECT) {
		swap_words(addresses, words);
		swap_words(&udp->source, 1);
	}
	if (udp->check && (changed || forward != FORWARD_PASS))
		set_checksum(ctx, offset, add_words(0, addresses, 2 * words));
	return send_on(ctx);
}

SEC("xdp")
int cellrig_udp(struct xdp_md *ctx)
{
	u32 offset;
	u16 type = ether_type(ctx, &offset);

	offset = untracked(ctx, offset);
	if (type == bpf_htons(ETH_P_IP)) {
		struct iphdr *ip = frame_at(ctx, offset, sizeof(*ip));
		if (!ip || ip->protocol != IPPROTO_UDP || ip->ihl * 4 < sizeof(*ip) ||
		    ip->frag_off & bpf_htons(FRAGMENT_OFFSET))
			return foreign();
		bool whole = !(ip->frag_off & bpf_htons(MORE_FRAGMENTS)) &&
			     bpf_ntohs(ip->tot_len) == ip->ihl * 4 + DATAGRAM_SIZE;
		return police_datagram(ctx, offset + ip->ihl * 4, whole, (u16 *)&ip->saddr, 2);
	}
	if (type == bpf_htons(ETH_P_IPV6)) {
		struct ipv6hdr *ip = frame_at(ctx, offset, sizeof(*ip));
		if (!ip || ip->nexthdr != IPPROTO_UDP)
			return foreign();
		bool whole = ip->payload_len == bpf_htons(DATAGRAM_SIZE);
		return police_datagram(ctx, offset + sizeof(*ip), whole, (u16 *)&ip->saddr, 8);
	}
	return foreign();
}
