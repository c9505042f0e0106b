// SPDX-License-Identifier: MIT
// The buffer on an interface, where each frame is one slot.
#pragma once

#include "common.h"

#define PAYLOAD_WORDS 12
#define CLP_BIT 1
#define IDLE_HEADER 1           // ITU-T I.432.1
#define IDLE_PAYLOAD 0x6a6a6a6a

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

VERIFIED_ONCE int offer(struct cell *cell)
{
	struct buffer *b = element(&buffer, 0);
	struct held *cells = element(&rings, 0);

	if (!cell || !b || !cells || bpf_ntohl(cell->header) >> 4 == 0)
		return 0;
	u64 clp = bpf_ntohl(cell->header) & CLP_BIT;
	bpf_spin_lock(&b->lock);
	enum outcome outcome = store(&b->queue, cells, cell, clp);
	at(b->offered, clp)++;
	at(b->refused, clp) += outcome == REFUSED;
	b->pushed_out += outcome == PUSHED_OUT;
	b->peak = max(b->peak, b->queue.length[0] + b->queue.length[1]);
	bpf_spin_unlock(&b->lock);
	return 0;
}

// Writes the head of the queue into the frame, or else an idle cell.
VERIFIED_ONCE int send_head(struct xdp_md *ctx, u32 offset)
{
	struct buffer *b = element(&buffer, 0);
	struct held *cells = element(&rings, 0);
	struct cell *out = frame_at(ctx, offset, sizeof(*out));

	if (!b || !cells || !out)
		return -1;
	bpf_spin_lock(&b->lock);
	if (send(&b->queue, cells, out)) {
		at(b->sent, bpf_ntohl(out->header) & CLP_BIT)++;
	} else {
		b->idle_slots++;
		out->header = bpf_htonl(IDLE_HEADER);
#pragma unroll
		for (int i = 0; i < PAYLOAD_WORDS; i++)
			out->payload[i] = IDLE_PAYLOAD;
	}
	bpf_spin_unlock(&b->lock);
	return 0;
}

// The cells that are held count as offered, so that the counts still add up.
static __always_inline void zero_buffer_counts(void)
{
	struct buffer *b = element(&buffer, 0);

	if (!b)
		return;
	bpf_spin_lock(&b->lock);
#pragma unroll
	for (int clp = 0; clp < 2; clp++) {
		b->offered[clp] = b->queue.length[clp];
		b->refused[clp] = b->sent[clp] = 0;
	}
	b->pushed_out = b->idle_slots = 0;
	b->peak = b->queue.length[0] + b->queue.length[1];
	bpf_spin_unlock(&b->lock);
}
