// SPDX-License-Identifier: MIT
// The connection table: open addressing in an array, which costs a fraction of the kernel's hash map. Nothing is ever
// removed, so a reader needs no lock to find a connection, and no connection can come back with fresh buckets.
#pragma once

#include "gcra.h"

SETTING u32 table_capacity;
SETTING u32 table_mask; // the array's length, a power of two and at least twice the capacity, less one

// At most half the places are taken, so all of these probes fail with a chance near 2^-48.
#define MAX_PROBES 48
#define NO_PLACE (-1)

// The lock guards every field. The profile is here, and not shared, so that it changes in one step with the state.
struct connection {
	struct bpf_spin_lock lock;
	u32 key; // VPI and VCI, or 0 for a free place
	struct state state;
	u64 latest;
	u64 verdicts[3];
	struct profile profile;
};

struct table {
	struct bpf_spin_lock lock;
	u32 used;
	struct profile fallback; // the default contract; its generation is 0 if there is none
};

ARRAY_MAP(connections, BPF_MAP_TYPE_ARRAY, struct connection);
ARRAY_MAP(table, BPF_MAP_TYPE_ARRAY, struct table);

enum change_kind {
	CHANGE_CONTRACT, // keep the bucket levels
	CHANGE_STATE,    // take those of the change
	CHANGE_FOLLOWER, // catch up with the default contract, unless the connection has its own
	CHANGE_DEFAULT,
};

struct change {
	u32 key;
	enum change_kind kind;
	struct state state;
	struct profile profile;
};

// The VCIs of one path lie side by side, which keeps a large table in few pages.
static __always_inline u32 first_place(u32 key)
{
	return ((key & 0xffff) + ((key >> 16) * 0x9e3779b97f4a7c15ULL >> 32)) & table_mask;
}

// Later probes fall at random. With a fixed stride, a short one would never leave a run of neighbours.
static __always_inline u32 later_place(u32 key, u64 probe)
{
	u64 mixed = (probe << 32 | key) * 0x9e3779b97f4a7c15ULL;

	return (mixed ^ mixed >> 32) * 0xd6e8feb86659fd93ULL >> 32 & table_mask;
}

// Returns the place that holds the key, or else the free place where it belongs.
VERIFIED_ONCE int find_place(u32 key)
{
	u32 place = first_place(key);

	for (int probe = 0; probe < MAX_PROBES; probe++, place = later_place(key, probe)) {
		struct connection *c = element(&connections, place);
		if (!c)
			break;
		u32 found = *(volatile u32 *)&c->key;
		if (found == key || found == 0)
			return place;
	}
	return NO_PLACE;
}

enum attempt { APPLIED, TABLE_FULL, PLACE_TAKEN };

VERIFIED_ONCE int apply_at(u32 place, const struct change *change)
{
	struct connection *c = element(&connections, place);
	struct table *t = element(&table, 0);
	enum attempt attempt = APPLIED;

	if (!c || !t || !change)
		return TABLE_FULL;
	bpf_spin_lock(&c->lock);
	bool fresh = c->key == 0;
	if (!fresh && c->key != change->key) {
		attempt = PLACE_TAKEN;
	} else if (fresh && __sync_fetch_and_add(&t->used, 1) >= table_capacity) {
		__sync_fetch_and_add(&t->used, -1);
		attempt = TABLE_FULL;
	} else if (fresh || change->kind != CHANGE_FOLLOWER ||
		   (c->profile.generation && c->profile.generation < change->profile.generation)) {
		if (change->kind == CHANGE_STATE)
			c->state = change->state;
		else
			convert(&c->state, &c->profile, &change->profile);
		c->profile = change->profile;
		c->key = change->key;
	}
	bpf_spin_unlock(&c->lock);
	return attempt;
}

// Returns the connection's place, or NO_PLACE if the table is full.
VERIFIED_ONCE int apply(const struct change *change)
{
	if (!change)
		return NO_PLACE;
	// Another CPU can take a free place first, but each time it does the search gets one probe further.
	for (int round = 0; round < MAX_PROBES; round++) {
		int place = find_place(change->key);
		if (place == NO_PLACE)
			break;
		enum attempt attempt = apply_at(place, change);
		if (attempt != PLACE_TAKEN)
			return attempt == APPLIED ? place : NO_PLACE;
	}
	return NO_PLACE;
}

// Gives a connection the default contract, and returns its place.
VERIFIED_ONCE int follow_default(u32 key)
{
	struct change change = {.key = key, .kind = CHANGE_FOLLOWER};
	struct table *t = element(&table, 0);

	if (!t)
		return NO_PLACE;
	bpf_spin_lock(&t->lock);
	change.profile = t->fallback;
	bpf_spin_unlock(&t->lock);
	return apply(&change);
}

#define MAX_CHANGES 32

// Applies the changes that user space sends as the frame of a test run, and returns how many it could.
SEC("xdp")
int configure(struct xdp_md *ctx)
{
	struct table *t = element(&table, 0);
	struct change *next = frame_start(ctx);
	int done = 0;

	for (; t && done < MAX_CHANGES && (void *)(next + 1) <= frame_end(ctx); done++) {
		struct change change = *next++;
		if (change.kind == CHANGE_DEFAULT) {
			bpf_spin_lock(&t->lock);
			change.profile.generation = t->fallback.generation + 1;
			t->fallback = change.profile;
			bpf_spin_unlock(&t->lock);
		} else if (apply(&change) == NO_PLACE) {
			break;
		}
	}
	return done;
}
