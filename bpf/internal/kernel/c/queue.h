// SPDX-License-Identifier: MIT
// The twin of buffer.Buffer: a ring for each CLP, and serial numbers that restore the order between the two.
// The file that includes this one defines held_value, which stands for a cell.
#pragma once

#include "common.h"

enum discipline { FIFO, PUSHOUT, PARTIAL_SHARING, LDOLL };
enum outcome { STORED, REFUSED, PUSHED_OUT };

SETTING enum discipline discipline;
SETTING u32 capacity, threshold;
SETTING u32 ring_mask; // each ring's length, a power of two and at least the capacity, less one

struct held {
	u32 serial;
	held_value value;
};

struct queue {
	u32 head[2], length[2];
	u32 serial;
};

BLOCK_MAP(rings);

static __always_inline struct held *held_at(struct held *cells, const struct queue *q, u64 clp, u32 index)
{
	u64 place = 2 * (u64)(q->head[clp] + index) + clp;

	opaque(place); // the mask must come last: Linux 6.1 loses the bounds in the OR that the compiler makes of this sum
	return &cells[place & (2 * ring_mask + 1)];
}

// Offers a cell. One that is pushed out takes the place of the value offered.
static __always_inline enum outcome store(struct queue *q, struct held *cells, held_value *value, u64 clp)
{
	u32 room = clp && discipline == PARTIAL_SHARING ? threshold : capacity;
	enum outcome outcome = STORED;

	if (q->length[0] + q->length[1] >= room) {
		if ((discipline != PUSHOUT && discipline != LDOLL) || clp || q->length[1] == 0)
			return REFUSED;
		outcome = PUSHED_OUT;
	}
	struct held *tail = held_at(cells, q, clp, q->length[clp]++);
	tail->serial = q->serial++;
	tail->value = *value;
	if (outcome == PUSHED_OUT)
		*value = held_at(cells, q, 1, --q->length[1])->value;
	return outcome;
}

// Removes the cell whose turn it is, and returns false if there is none.
static __always_inline bool send(struct queue *q, struct held *cells, held_value *value)
{
	u64 clp;

	if (q->length[0] == 0 && q->length[1] == 0)
		return false;
	if (q->length[0] == 0 || q->length[1] == 0)
		clp = q->length[0] == 0;
	else if (discipline == LDOLL)
		clp = q->length[0] < threshold;
	else
		clp = (s32)(held_at(cells, q, 1, 0)->serial - held_at(cells, q, 0, 0)->serial) < 0;
	opaque(clp);
	clp &= 1;
	*value = held_at(cells, q, clp, 0)->value;
	q->head[clp]++;
	q->length[clp]--;
	return true;
}
