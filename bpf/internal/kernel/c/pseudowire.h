// SPDX-License-Identifier: MIT
// RFC 4717 N-to-one frames through the policer and, if there is one, the buffer.
#pragma once

#include "police.h"

#define MAX_LABELS 4
#define MAX_CELLS 28
#define CONTROL_WORD_SIZE 4
#define BOTTOM_OF_STACK 0x100
#define PAYLOAD_WORDS 12
#define IDLE_HEADER 1
#define IDLE_PAYLOAD 0x6a6a6a6a

SETTING u32 label;

struct cell {
	u32 header;
	u32 payload[PAYLOAD_WORDS];
};

typedef struct cell held_value;
#include "queue.h"

struct buffer {
	struct bpf_spin_lock lock;
	struct queue queue;
	u64 offered[2], refused[2], sent[2];
	u64 pushed_out, idle_slots, peak;
};

ARRAY_MAP(buffer, BPF_MAP_TYPE_ARRAY, struct buffer);

// Cells are passed around by their offsets. With pointers the verifier would follow every pattern of verdicts.
static __always_inline struct cell *cell_at(const struct xdp_md *ctx, u32 offset)
{
	return frame_at(ctx, offset, sizeof(struct cell));
}

// Judges each cell and tags it if need be. It returns a bit for each that is dropped.
VERIFIED_ONCE int police_cells(struct xdp_md *ctx, u32 offset)
{
	struct cell *cell = cell_at(ctx, offset);
	s64 arrival = arrival_time();
	u32 dropped = 0;

	if (unlikely(!cell))
		return 0;
	for (u32 i = 0; i < MAX_CELLS && (void *)(cell + 1) <= frame_end(ctx); i++, cell++) {
		enum verdict verdict = police(bpf_ntohl(cell->header), (void *)cell->payload, arrival);
		opaque(verdict);
		((u8 *)&cell->header)[3] |= verdict & TAG;
		dropped |= verdict / DROP << i;
	}
	return dropped;
}

VERIFIED_ONCE int move_cell(struct xdp_md *ctx, u32 to, u32 from)
{
	struct cell *target = cell_at(ctx, to), *source = cell_at(ctx, from);

	if (target && source && to != from)
		*target = *source;
	return 0;
}

// Closes up the cells whose bit is not set in dropped, and shortens the frame.
VERIFIED_ONCE int cut_out(struct xdp_md *ctx, u32 from, u32 count, u32 dropped)
{
	u32 to = from;

	for (u32 i = 0; i < MAX_CELLS && i < count; i++, from += sizeof(struct cell)) {
		move_cell(ctx, to, from);
		u32 kept = ~dropped >> i & 1;
		opaque(kept);
		to += kept * sizeof(struct cell);
	}
	return bpf_xdp_adjust_tail(ctx, to - from);
}

VERIFIED_ONCE int offer(struct xdp_md *ctx, u32 offset, u32 is_dropped)
{
	struct buffer *b = element(&buffer, 0);
	struct held *cells = element(&rings, 0);
	struct cell *cell = cell_at(ctx, offset);

	if (is_dropped || !cell || !b || !cells || bpf_ntohl(cell->header) >> 4 == 0)
		return 0;
	u64 clp = bpf_ntohl(cell->header) & CLP_BIT;
	bpf_spin_lock(&b->lock);
	enum outcome outcome = store(&b->queue, cells, cell, clp);
	b->offered[clp]++;
	b->refused[clp] += outcome == REFUSED;
	b->pushed_out += outcome == PUSHED_OUT;
	b->peak = max(b->peak, b->queue.length[0] + b->queue.length[1]);
	bpf_spin_unlock(&b->lock);
	return 0;
}

// Treats the frame as one slot: stores its cells, and leaves in it only the head of the queue or an idle cell.
VERIFIED_ONCE int run_slot(struct xdp_md *ctx, u32 offset, u32 count, u32 dropped)
{
	for (u32 i = 0; i < MAX_CELLS && i < count; i++)
		offer(ctx, offset + i * sizeof(struct cell), dropped >> i & 1);

	struct buffer *b = element(&buffer, 0);
	struct held *cells = element(&rings, 0);
	struct cell *out = cell_at(ctx, offset);
	if (!b || !cells || !out)
		return -1;
	bpf_spin_lock(&b->lock);
	if (send(&b->queue, cells, out)) {
		b->sent[bpf_ntohl(out->header) & CLP_BIT]++;
	} else {
		b->idle_slots++;
		out->header = bpf_htonl(IDLE_HEADER);
#pragma unroll
		for (int i = 0; i < PAYLOAD_WORDS; i++)
			out->payload[i] = IDLE_PAYLOAD;
	}
	bpf_spin_unlock(&b->lock);
	return bpf_xdp_adjust_tail(ctx, (1 - count) * sizeof(struct cell));
}

// Returns the offset of what follows the label stack, or 0 if the bottom label is not ours.
static __always_inline u32 skip_labels(const struct xdp_md *ctx)
{
	u32 offset;

	if (ether_type(ctx, &offset) != bpf_htons(ETH_P_MPLS_UC))
		return 0;
	u32 *entry = frame_start(ctx) + offset;
#pragma unroll
	for (int depth = 0; depth < MAX_LABELS; depth++, entry++) {
		if ((void *)(entry + 1) > frame_end(ctx))
			break;
		offset += sizeof(*entry);
		if (*entry & bpf_htonl(BOTTOM_OF_STACK))
			return bpf_ntohl(*entry) >> 12 == label ? offset : 0;
	}
	return 0;
}

static __always_inline int police_frame(struct xdp_md *ctx, u32 offset, u32 count)
{
	u32 dropped = police_cells(ctx, offset);

	if (capacity)
		return run_slot(ctx, offset, count, dropped) ? XDP_ABORTED : send_on(ctx);
	if (dropped == (1U << count) - 1)
		return XDP_DROP;
	if (dropped && cut_out(ctx, offset, count, dropped))
		return XDP_ABORTED;
	return send_on(ctx);
}

SEC("xdp")
int cellrig_pw(struct xdp_md *ctx)
{
	u32 offset = skip_labels(ctx);

	if (!offset)
		return foreign();
	// A frame does not say whether it has a control word, so its length decides.
	u8 *payload = frame_start(ctx) + offset;
	u32 bytes = frame_end(ctx) - (void *)payload;
	u32 cells = bytes * (65536 / sizeof(struct cell) + 1) >> 16; // bytes / 52 for every length that is accepted
	u32 spare = bytes - cells * sizeof(struct cell);
	if (unlikely(cells - 1 >= MAX_CELLS || (void *)(payload + 1) > frame_end(ctx)))
		return malformed();
	if (spare == CONTROL_WORD_SIZE && *payload >> 4 == 0)
		offset += CONTROL_WORD_SIZE;
	else if (unlikely(spare))
		return malformed();
	COUNT(frames);
	return police_frame(ctx, offset, cells);
}
