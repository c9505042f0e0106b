// SPDX-License-Identifier: MIT
// The PON line termination: many slots in one test run, or slot frames on an interface. Their layout is in
// docs/reference/xdp.md.
#include "line.h"
#include "lock.h"
#include "port.h"

#define MAX_BATCH 1024

struct batch {
	u32 count;
	struct slot slots[MAX_BATCH];
	struct grant grants[MAX_BATCH];
};

MAPPED_VALUE(batch, struct batch);

static long step_in_batch(u32 index, struct batch **b)
{
	step(&at((*b)->slots, index), &at((*b)->grants, index));
	return 0;
}

SEC("xdp")
int schedule(struct xdp_md *ctx)
{
	struct batch *b = element(&batch, 0);

	if (!b)
		return XDP_ABORTED;
	bpf_loop(b->count, step_in_batch, &b, 0);
	return XDP_PASS;
}

SEC("xdp")
int reset(struct xdp_md *ctx)
{
	restart();
	return XDP_PASS;
}

#define FRAME_MAGIC 0x4352504e // "CRPN"
#define FRAME_VERSION 1
#define MAX_FRAME_SLOTS 26
#define MAX_MISSED 1024

enum frame_kind { UPSTREAM = 1, DOWNSTREAM, RESTART };

SETTING u32 fingerprint;

struct frame_header {
	u32 magic;
	u8 version, kind;
	u16 count;
	u32 step, fingerprint;
};

static long try_lock_line(u32 index, u32 *held)
{
	*held = try_lock(&line.lock);
	return *held ? 1 : 0;
}

// A bpf_spin_lock cannot be held across bpf_loop.
VERIFIED_ONCE int lock_line(void)
{
	u32 held = try_lock(&line.lock);

	retry_while(!held, try_lock_line, &held);
	return held;
}

static long miss_slot(u32 index, void *unused)
{
	struct slot dark = {};
	struct grant unsent = {};

	step(&dark, &unsent);
	line.tally.missed++;
	return 0;
}

// Runs dark slots in the place of lost frames, so that each slot still meets the permit that it answers.
// It returns false for a step that is past or too far ahead.
VERIFIED_ONCE int catch_up(u32 first_step)
{
	u32 missed = first_step - lt.step;

	if (missed > MAX_MISSED) {
		line.tally.out_of_step++;
		return false;
	}
	bpf_loop(missed, miss_slot, NULL, 0);
	return true;
}

// Writes each slot's grant over the start of the slots, which have been read by then.
static __always_inline void answer(const struct xdp_md *ctx, void *body, u32 count)
{
	const struct slot *next = body;
	struct grant *out = body;

	for (u32 i = 0; i < MAX_FRAME_SLOTS && i < count && (void *)(next + 1) <= frame_end(ctx); i++, out++) {
		struct slot slot = *next++;
		struct grant grant = {};
		step(&slot, &grant);
		out->permit = bpf_htonl(grant.permit);
		out->waiting = bpf_htonl(grant.waiting);
		out->refused = bpf_htonl(grant.refused);
	}
}

SEC("xdp")
int cellrig_pon(struct xdp_md *ctx)
{
	u32 offset;

	if (ether_type(ctx, &offset) != bpf_htons(ETH_P_802_EX1))
		return foreign();
	struct frame_header *header = frame_start(ctx) + offset;
	if ((void *)(header + 1) > frame_end(ctx) || header->magic != bpf_htonl(FRAME_MAGIC) ||
	    header->kind == DOWNSTREAM)
		return foreign();
	u32 count = bpf_ntohs(header->count), length = frame_end(ctx) - frame_start(ctx);
	u32 headers = offset + sizeof(*header);
	if (header->version != FRAME_VERSION || (header->kind != UPSTREAM && header->kind != RESTART) ||
	    count > MAX_FRAME_SLOTS || length < headers + count * sizeof(struct slot))
		return malformed();
	if (!lock_line())
		return XDP_ABORTED;
	if (header->kind == RESTART)
		restart();
	if (!catch_up(bpf_ntohl(header->step)))
		count = 0;
	header->step = bpf_htonl(lt.step);
	answer(ctx, header + 1, count);
	unlock(&line.lock);
	COUNT(frames);

	header->kind = DOWNSTREAM;
	header->count = bpf_htons(count);
	header->fingerprint = bpf_htonl(fingerprint);
	u32 wanted = max(headers + count * sizeof(struct grant), ETH_ZLEN);
	if (wanted < length && bpf_xdp_adjust_tail(ctx, wanted - length))
		return XDP_ABORTED;
	return send_on(ctx);
}
