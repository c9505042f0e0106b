// SPDX-License-Identifier: MIT
// The twin of buffer.Link: the buffer and its link for many slots in one test run.
#include "common.h"

typedef u32 held_value;
#include "queue.h"

#define MAX_ARRIVALS 4096
#define MAX_STEPS (2 * MAX_ARRIVALS + 1)

struct passage {
	s64 slot;
	u32 id;
	u32 kind; // an arrival's CLP or a departure's outcome
};

struct progress {
	s64 slot, until;
	u32 arrivals, stored, departures;
	struct queue queue;
};

struct batch {
	struct progress progress;
	struct passage arrivals[MAX_ARRIVALS], departures[MAX_STEPS];
};

MAPPED_VALUE(batch, struct batch);

static __always_inline void depart(struct batch *b, u32 id, enum outcome outcome)
{
	u64 next = b->progress.departures++;

	opaque(next);
	if (next < MAX_STEPS)
		b->departures[next] = (struct passage){b->progress.slot, id, outcome};
}

// Stores one cell, sends one, or skips idle slots. It returns 1 when there is nothing left to do.
static __always_inline int step(void)
{
	struct batch *b = element(&batch, 0);
	struct held *cells = element(&rings, 0);

	if (!b || !cells)
		return 1;
	struct progress *p = &b->progress;
	s64 stop = p->until;
	u64 next = p->stored;
	u32 id;

	opaque(next);
	if (next < MAX_ARRIVALS && p->stored < p->arrivals) {
		const struct passage *arrival = &b->arrivals[next];
		stop = arrival->slot;
		if (stop == p->slot) {
			id = arrival->id;
			enum outcome outcome = store(&p->queue, cells, &id, arrival->kind & 1);
			if (outcome != STORED)
				depart(b, id, outcome);
			p->stored++;
			return 0;
		}
	}
	if (p->slot >= stop)
		return 1;
	if (send(&p->queue, cells, &id)) {
		depart(b, id, STORED);
		p->slot++;
	} else {
		p->slot = stop;
	}
	return 0;
}

static long next_step(u32 index, void *unused)
{
	return step() ? 1 : 0;
}

SEC("xdp")
int serve(struct xdp_md *ctx)
{
	bpf_loop(MAX_STEPS, next_step, NULL, 0);
	return XDP_PASS;
}
