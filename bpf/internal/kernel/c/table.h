// SPDX-License-Identifier: MIT
// The connection table: open addressing in an array, which costs a fraction of the kernel's hash map. A connection
// never moves and a place never becomes FREE again, so a reader needs no lock to find one. Nothing is evicted, so
// traffic cannot make a connection come back with fresh buckets.
#pragma once

#include "gcra.h"
#include "lock.h"
#include "port.h"

SETTING u32 table_capacity;
SETTING u32 table_mask; // the array's length, a power of two and at least twice the capacity, less one

// At most half the places are taken, so all of these probes fail with a chance near 2^-48.
#define MAX_PROBES 48
#define NO_PLACE (-1)

// A channel's key is its VPI and VCI. A virtual path's is its VPI, in the same place, and PATH_KEY.
#define PATH_KEY (1U << 28)
#define FREE 0
#define REMOVED (~0U)

#define VPIS 4096
#define HAS_CONTRACT (1U << 31)

// The lock guards every field. The profile is here, and not shared, so that it changes in one step with the state.
// The whole is two cache lines.
struct connection {
	u32 lock;
	u32 key;
	struct state state;
	u64 latest;
	u64 verdicts[3];
	struct profile profile;
};

// Every change holds this lock, and then the connection's. Judging a cell takes only the connection's.
struct table {
	struct bpf_spin_lock lock;
	u32 used;
	struct profile fallback; // the default contract; its id is 0 if there is none. State of version 1 ends here
	u32 fallback_text;
	u32 removals;
	u32 paths[VPIS]; // HAS_CONTRACT, plus the number of the path's channels that have their own
};

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(map_flags, BPF_F_MMAPABLE); // which aligns the values to cache lines
	__uint(max_entries, 1);
	__type(key, u32);
	__type(value, struct connection);
} connections SEC(".maps");

ARRAY_MAP(table, BPF_MAP_TYPE_ARRAY, struct table);

static __always_inline u32 path_key(u32 key)
{
	return (key & ~0xffff) | PATH_KEY;
}

static __always_inline u32 *path_of(struct table *t, u32 key)
{
	return &at(t->paths, key >> 16);
}

// The VCIs of one path lie side by side, which keeps a large table in few pages. The factor is 2^64 over the golden
// ratio (Knuth, TAOCP volume 3, section 6.4).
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

// Returns the place that holds the key, or else the first vacant one where it could go.
VERIFIED_ONCE int find_place(u32 key)
{
	u32 place = first_place(key);
	int vacant = NO_PLACE;

	for (int probe = 0; probe < MAX_PROBES; probe++, place = later_place(key, probe)) {
		struct connection *c = element(&connections, place);
		if (!c)
			break;
		u32 found = *(volatile u32 *)&c->key;
		if (found == key)
			return place;
		if (vacant == NO_PLACE && (found == FREE || found == REMOVED))
			vacant = place;
		if (found == FREE)
			break;
	}
	return vacant;
}

enum change_kind {
	CHANGE_CONTRACT, // keep the bucket levels
	CHANGE_STATE,    // take those of the change
	CHANGE_FOLLOWER, // catch up with the default contract, unless the connection has its own
	CHANGE_DEFAULT,
	CHANGE_REMOVE,
	CHANGE_ZERO, // the connection's counts
	CHANGE_ZERO_BUFFER,
};

struct change {
	u32 key;
	enum change_kind kind;
	struct state state;
	struct profile profile;
};

// AGAIN is also no verdict.
enum attempt { APPLIED, TABLE_FULL, AGAIN = DROP + 1 };

// What a contract of its own adds to a connection's entry in paths.
static __always_inline u32 weight_in_path(u32 key)
{
	return key & PATH_KEY ? HAS_CONTRACT : 1;
}

static __always_inline enum attempt set_contract(struct table *t, struct connection *c, u32 key,
						 const struct change *change)
{
	const struct profile *profile = change ? &change->profile : &t->fallback;
	bool had_own = c->key == key && !c->profile.follows_default;

	if (!change && had_own)
		return APPLIED;
	if (c->key != key) {
		if (t->used >= table_capacity)
			return TABLE_FULL;
		t->used++;
	}
	if (change && change->kind == CHANGE_STATE)
		c->state = change->state;
	else
		convert(&c->state, &c->profile, profile);
	c->profile = *profile;
	*(volatile u32 *)&c->key = key;
	if (change && !had_own)
		*(volatile u32 *)path_of(t, key) += weight_in_path(key);
	return APPLIED;
}

static __always_inline void zero_counts(struct connection *c)
{
	c->verdicts[PASS] = c->verdicts[TAG] = c->verdicts[DROP] = 0;
}

static __always_inline void remove_connection(struct table *t, struct connection *c, struct counters *counts)
{
	if (!c->profile.follows_default)
		*(volatile u32 *)path_of(t, c->key) -= weight_in_path(c->key);
	*(volatile u32 *)&c->key = REMOVED;
	counts->removed += c->verdicts[PASS] + c->verdicts[TAG] + c->verdicts[DROP];
	zero_counts(c);
	c->state = (struct state){};
	c->latest = 0;
	t->used--;
	__sync_fetch_and_add(&t->removals, 1);
}

// Call this before find_place. Only a removal can make two searches for a new key end at different vacant places.
static __always_inline u32 count_removals(struct table *t)
{
	return __sync_val_compare_and_swap(&t->removals, 0, 0); // a load that later ones cannot overtake
}

// Changes the connection whose place was found after so many removals. No change means following the default contract.
VERIFIED_ONCE int change_at(u32 place, u32 key, u32 removals, const struct change *change)
{
	struct connection *c = element(&connections, place);
	struct table *t = element(&table, 0);
	struct counters *counts = element(&counters, 0);
	enum change_kind kind = change ? change->kind : CHANGE_FOLLOWER;
	enum attempt attempt = AGAIN;

	if (!c || !t || !counts)
		return kind < CHANGE_REMOVE ? TABLE_FULL : APPLIED;
	bpf_spin_lock(&t->lock);
	if (t->removals == removals && (c->key == key || c->key == FREE || c->key == REMOVED) && try_lock(&c->lock)) {
		attempt = APPLIED;
		if (kind < CHANGE_REMOVE)
			attempt = set_contract(t, c, key, change);
		else if (c->key == key && kind == CHANGE_REMOVE)
			remove_connection(t, c, counts);
		else
			zero_counts(c);
		unlock(&c->lock);
	}
	bpf_spin_unlock(&t->lock);
	return attempt;
}
