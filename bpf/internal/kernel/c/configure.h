// SPDX-License-Identifier: MIT
// The program through which user space changes the table. The kernel runs each change whole, whatever befalls the caller.
#pragma once

#include "buffer.h"
#include "table.h"

VERIFIED_ONCE int try_change(const struct change *change)
{
	struct table *t = element(&table, 0);

	if (!t || !change)
		return TABLE_FULL;
	if (change->kind == CHANGE_ZERO_BUFFER) {
		zero_buffer_counts();
		return APPLIED;
	}
	if (change->kind == CHANGE_DEFAULT) {
		bpf_spin_lock(&t->lock);
		u32 generation = t->fallback.id + 1;
		struct profile profile = change->profile;
		profile.id = generation ?: 1;
		profile.follows_default = true;
		t->fallback = profile;
		t->fallback_text = change->profile.id;
		bpf_spin_unlock(&t->lock);
		return APPLIED;
	}
	u32 removals = count_removals(t);
	return change_at(find_place(change->key), change->key, removals, change);
}

struct pending_change {
	const struct change *change;
	u64 attempt;
};

static long retry_change(u32 index, struct pending_change *pending)
{
	pending->attempt = (u32)try_change(pending->change);
	return pending->attempt != AGAIN ? 1 : 0;
}

VERIFIED_ONCE int apply(const struct change *change)
{
	struct pending_change pending = {change, AGAIN};

	retry_while(pending.attempt == AGAIN, retry_change, &pending);
	return pending.attempt;
}

#define MAX_CHANGES 32

// Applies the changes that user space sends as the frame of a test run, and returns how many it could.
SEC("xdp")
int configure(struct xdp_md *ctx)
{
	struct change *next = frame_start(ctx);
	int done = 0;

	for (; done < MAX_CHANGES && (void *)(next + 1) <= frame_end(ctx); done++) {
		struct change change = *next++;
		if (apply(&change) != APPLIED)
			break;
	}
	return done;
}
