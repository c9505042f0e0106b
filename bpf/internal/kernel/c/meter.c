// SPDX-License-Identifier: MIT
// The packet meter: on an interface, where it drops red and marks yellow, and for a batch of packets in one test run.
#include <linux/in.h>
#include <linux/ip.h>
#include <linux/ipv6.h>
#include <linux/udp.h>

#include "marker.h"
#include "port.h"

SETTING bool carried_clock;

enum count { COUNT_IP = 1, COUNT_FRAME, COUNT_FCS, COUNT_WIRE }; // see marker.Count

#define MIN_FRAME 64
#define PREAMBLE_AND_GAP 20
#define DEI_BIT 0x1000
#define CLASS_AF1 8

struct meter_profile {
	struct rule rule; // a scale of 0 means that none is set
	s32 overhead;
	u8 count, color_in_dei, unused[2];
	u64 text[32]; // for user space
};

struct meter_tally {
	u64 packets[3], bytes[3];
	u64 unmarked; // yellow, with nowhere to say so
};

struct meter {
	struct bpf_spin_lock lock;
	struct meter_tally tally;
	struct debts debts;
	struct meter_profile profile;
};

ARRAY_MAP(meter, BPF_MAP_TYPE_ARRAY, struct meter);

// The start of a test packet's UDP payload.
struct packet_stamp {
	u32 magic;
	u16 run;
	u32 sequence;
	u64 sent;
} __attribute__((packed));

#define PACKET_MAGIC 0x43524950 // "CRIP"

// What the meter reads of a frame.
struct packet {
	u64 now;
	u32 frame_length, ip_length; // the second is 0 if it holds no IP packet
	u32 ip_offset;
	u8 version, dscp, tagged, dei;
};

// The assured forwarding codepoints of RFC 2597; see marker.DSCP.
static __always_inline bool is_af(u32 dscp)
{
	return (dscp >> 3) - 1 < 4 && (dscp & 1) == 0 && (dscp & 6) != 0;
}

static __always_inline u32 dscp_with(u32 dscp, enum color color)
{
	if (is_af(dscp))
		return (dscp & ~7) | (color + 1) << 1;
	return color == GREEN ? dscp : CLASS_AF1 | (color + 1) << 1;
}

// Returns the time that a test packet carries in offset binary, or 0.
static __always_inline u64 carried_time(const struct xdp_md *ctx, u32 udp_offset)
{
	struct packet_stamp *stamp = frame_at(ctx, udp_offset + sizeof(struct udphdr), sizeof(*stamp));

	return stamp && stamp->magic == bpf_htonl(PACKET_MAGIC) ? bpf_be64_to_cpu(stamp->sent) ^ TIME_OFFSET : 0;
}

VERIFIED_ONCE int read_packet(struct xdp_md *ctx, struct packet *p)
{
	if (!p)
		return 0;
	u32 offset;
	u16 type = ether_type(ctx, &offset), *tag = frame_at(ctx, ETH_HLEN, sizeof(*tag));

	*p = (struct packet){.ip_offset = offset, .tagged = offset > ETH_HLEN};
	if (p->tagged && tag)
		p->dei = (*tag & bpf_htons(DEI_BIT)) != 0;
	if (type == bpf_htons(ETH_P_IP)) {
		struct iphdr *ip = frame_at(ctx, offset, sizeof(*ip));
		if (!ip || ip->version != 4)
			return 0;
		p->version = 4, p->dscp = ip->tos >> 2, p->ip_length = bpf_ntohs(ip->tot_len);
		if (carried_clock && ip->protocol == IPPROTO_UDP)
			p->now = carried_time(ctx, offset + 4 * ip->ihl);
	} else if (type == bpf_htons(ETH_P_IPV6)) {
		struct ipv6hdr *ip = frame_at(ctx, offset, sizeof(*ip));
		if (!ip || ip->version != 6)
			return 0;
		p->version = 6, p->dscp = ip->priority << 2 | ip->flow_lbl[0] >> 6;
		p->ip_length = sizeof(*ip) + bpf_ntohs(ip->payload_len);
		if (carried_clock && ip->nexthdr == IPPROTO_UDP)
			p->now = carried_time(ctx, offset + sizeof(*ip));
	}
	return 0;
}

static __always_inline u32 counted_length(const struct meter_profile *profile, const struct packet *p)
{
	s64 length = p->frame_length;

	if (profile->count == COUNT_IP)
		length = p->ip_length;
	else if (profile->count != COUNT_FRAME)
		length = max(length + ETH_FCS_LEN, MIN_FRAME) + (profile->count == COUNT_WIRE ? PREAMBLE_AND_GAP : 0);
	return max(length + profile->overhead, 0);
}

#define NOT_METERED (-1)
#define IN_DEI 4 // beside a colour

VERIFIED_ONCE int meter_packet(const struct packet *p)
{
	struct meter *m = element(&meter, 0);
	int result = NOT_METERED;

	if (!m || !p)
		return result;
	enum color by_dscp = is_af(p->dscp) ? (p->dscp >> 1 & 3) - 1 : GREEN;
	bpf_spin_lock(&m->lock);
	if (m->profile.rule.scale && (p->version || m->profile.count != COUNT_IP)) {
		u32 length = counted_length(&m->profile, p);
		bool in_dei = m->profile.color_in_dei;
		enum color color = mark(&m->debts, &m->profile.rule, p->now, length, in_dei ? p->dei : by_dscp);
		m->tally.packets[color]++;
		m->tally.bytes[color] += length;
		m->tally.unmarked += color == YELLOW && !(in_dei ? p->tagged : p->version);
		result = color | (in_dei ? IN_DEI : 0);
	}
	bpf_spin_unlock(&m->lock);
	return result;
}

static __always_inline void write_dscp(const struct xdp_md *ctx, const struct packet *p, u32 dscp)
{
	u16 *words = frame_at(ctx, p->ip_offset, sizeof(struct iphdr));

	if (!words || dscp == p->dscp)
		return;
	u32 shift = p->version == 4 ? 2 : 6, before = bpf_ntohs(words[0]), after = (before & ~(63 << shift)) | dscp << shift;
	words[0] = bpf_htons(after);
	if (p->version == 4) { // equation 3 of RFC 1624
		struct iphdr *ip = (void *)words;
		u32 sum = (u16)~bpf_ntohs(ip->check) + (u16)~before + after;
		sum = (sum & 0xffff) + (sum >> 16);
		ip->check = bpf_htons(~(sum + (sum >> 16)));
	}
}

VERIFIED_ONCE int write_color(struct xdp_md *ctx, const struct packet *p, u32 result)
{
	u16 *tag = frame_at(ctx, ETH_HLEN, sizeof(*tag));

	if (!p || !tag)
		return 0;
	if (result & IN_DEI) {
		if (p->tagged)
			*tag = (*tag & ~bpf_htons(DEI_BIT)) | (result & YELLOW ? bpf_htons(DEI_BIT) : 0);
	} else if (p->version) {
		write_dscp(ctx, p, dscp_with(p->dscp, result));
	}
	return 0;
}

// Jumbo frames come in several buffers. The headers are in the first.
SEC("xdp.frags")
int cellrig_meter(struct xdp_md *ctx)
{
	struct packet p = {};

	read_packet(ctx, &p);
	p.frame_length = bpf_xdp_get_buff_len(ctx);
	// A header cannot make a packet longer than its frame, and one that gives no length stands for all of it.
	if (p.version && (p.ip_length < sizeof(struct iphdr) || p.ip_length > p.frame_length - p.ip_offset))
		p.ip_length = p.frame_length - p.ip_offset;
	if (!carried_clock)
		p.now = bpf_ktime_get_ns() ^ TIME_OFFSET;
	else if (!p.now)
		return foreign();

	int result = meter_packet(&p);
	if (result == NOT_METERED)
		return foreign();
	COUNT(frames);
	if (result & RED)
		return XDP_DROP;
	write_color(ctx, &p, result);
	return send_on(ctx);
}

// Takes the frame as a new profile, which comes into force in one step between two packets.
SEC("xdp")
int set_meter(struct xdp_md *ctx)
{
	struct meter *m = element(&meter, 0);
	struct meter_profile *next = frame_start(ctx);
	u64 now = carried_clock ? 0 : bpf_ktime_get_ns() ^ TIME_OFFSET;

	if (!m || (void *)(next + 1) > frame_end(ctx))
		return XDP_ABORTED;
	bpf_spin_lock(&m->lock);
	if (m->debts.latest) {
		refill(&m->debts, &m->profile.rule, now);
		change_rule(&m->debts, &m->profile.rule, &next->rule);
	}
	__builtin_memcpy(&m->profile, next, sizeof(*next));
	bpf_spin_unlock(&m->lock);
	return XDP_PASS;
}

#define MAX_PACKETS 4096

struct arrival {
	s64 time;
	u32 flow, length;
	u32 color; // the input colour, and then the result
	u32 unused;
};

struct batch {
	struct rule rule;
	u32 count, epoch;
	struct arrival packets[MAX_PACKETS];
};

struct flow {
	struct debts debts;
	u32 epoch, unused; // a flow of an earlier epoch has been reset
};

MAPPED_VALUE(batch, struct batch);
ARRAY_MAP(flows, BPF_MAP_TYPE_ARRAY, struct flow);

VERIFIED_ONCE int mark_arrival(u32 index)
{
	struct batch *b = element(&batch, 0);
	if (!b)
		return 1;
	struct arrival *a = &at(b->packets, index);
	struct flow *f = element(&flows, a->flow);
	if (!f)
		return 1;
	if (f->epoch != b->epoch)
		*f = (struct flow){.epoch = b->epoch};
	a->color = mark(&f->debts, &b->rule, a->time ^ TIME_OFFSET, a->length, a->color);
	return 0;
}

static long mark_next(u32 index, void *unused)
{
	return mark_arrival(index) ? 1 : 0;
}

SEC("xdp")
int mark_batch(struct xdp_md *ctx)
{
	struct batch *b = element(&batch, 0);

	if (!b)
		return XDP_ABORTED;
	bpf_loop(b->count, mark_next, NULL, 0);
	return XDP_PASS;
}
