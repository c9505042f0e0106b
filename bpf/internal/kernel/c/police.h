// SPDX-License-Identifier: MIT
// One cell through the policer: its time, its connection, its verdict and its event.
#pragma once

#include "buffer.h"
#include "table.h"

enum report { REPORT_NONE, REPORT_VIOLATIONS, REPORT_ALL };

SETTING bool carried_clock;
SETTING enum verdict unknown_verdict;
SETTING enum report report;
SETTING u32 management_vcis; // a bit for each reserved VCI whose cells pass without a contract

struct event {
	s64 time;
	u32 header;
	enum verdict verdict;
};

struct {
	__uint(type, BPF_MAP_TYPE_RINGBUF);
	__type(value, struct event);
} events SEC(".maps");

// The start of a test cell's payload; see cell.Stamp.
struct stamp {
	u32 magic;
	u8 version, clp;
	u16 zero;
	u64 sequence, sent;
};

#define STAMP_MAGIC 0x43524947 // "CRIG"
#define STAMP_VERSION 1

// A generation of 0 says that the default contract does not apply.
static __always_inline bool is_current(const struct connection *c, u32 key, u32 generation)
{
	// Reading from both cache lines before any test fetches them together.
	u32 found = *(volatile u32 *)&c->key, id = *(volatile u32 *)&c->profile.id;

	return found == key && (!c->profile.follows_default || id == generation);
}

// Returns the verdict, or AGAIN if another CPU holds the connection or has just removed it.
static __always_inline u32 judge_at(struct connection *c, u32 key, u32 header, s64 time)
{
	u64 now = offset_binary(time);
	bool stepped_back = false;
	u32 verdict = AGAIN;

	if (unlikely(!try_lock(&c->lock)))
		return AGAIN;
	if (*(volatile u32 *)&c->key == key) {
		verdict = judge(&c->state, &c->profile, now, header & CLP_BIT);
		c->verdicts[verdict]++;
		if (carried_clock) {
			stepped_back = now < c->latest;
			c->latest = now;
		}
	}
	unlock(&c->lock);
	if (unlikely(stepped_back))
		COUNT(steps_back);
	return verdict;
}

static __always_inline enum verdict judge_without_contract(u32 key)
{
	u32 vci = key & 0xffff;

	if (vci < RESERVED_VCIS && management_vcis >> vci & 1) {
		struct counters *counts = element(&counters, 0);
		if (counts)
			at(counts->management, vci)++;
		return PASS;
	}
	COUNT(unknown);
	return unknown_verdict;
}

// Judges any cell, or returns AGAIN. A channel's own contract comes first, then its path's, then the default.
VERIFIED_ONCE int try_judge(u32 header, s64 time)
{
	struct table *t = element(&table, 0);
	u32 key = header >> 4;

	if (!t)
		return DROP;
	u32 removals = count_removals(t);
	bool in_path = *(volatile u32 *)path_of(t, key) & HAS_CONTRACT;
	u32 generation = in_path ? 0 : *(volatile u32 *)&t->fallback.id;
	int place = find_place(key);
	struct connection *c = element(&connections, place);

	if (!c || !is_current(c, key, generation)) {
		if (in_path) {
			key = path_key(key);
			c = element(&connections, find_place(key));
		} else if (!generation) {
			return judge_without_contract(key);
		} else if (change_at(place, key, removals, NULL) == TABLE_FULL) {
			COUNT(table_full);
			return DROP;
		} else {
			return AGAIN;
		}
	}
	// A waiter only reads the lock, which leaves its cache line with the holder.
	return c && !*(volatile u32 *)&c->lock ? judge_at(c, key, header, time) : AGAIN;
}

struct pending_cell {
	s64 time;
	u64 header, verdict;
};

static long retry_judge(u32 index, struct pending_cell *pending)
{
	pending->verdict = (u32)try_judge(pending->header, pending->time);
	return pending->verdict != AGAIN ? 1 : 0;
}

VERIFIED_ONCE int wait_and_judge(u32 header, s64 time)
{
	struct pending_cell pending = {time, header, AGAIN};

	retry_while(pending.verdict == AGAIN, retry_judge, &pending);
	if (pending.verdict != AGAIN)
		return pending.verdict;
	COUNT(stalled);
	return DROP;
}

// The common case is a connection in its first place that no other CPU holds.
static __always_inline enum verdict judge_connection(struct table *t, u32 header, s64 time)
{
	u32 key = header >> 4, path = *(volatile u32 *)path_of(t, key), generation = *(volatile u32 *)&t->fallback.id;
	u32 verdict;

	if (unlikely(path & HAS_CONTRACT)) {
		generation = 0;
		if (path == HAS_CONTRACT)
			key = path_key(key);
	}
	struct connection *c = element(&connections, first_place(key));
	if (unlikely(!c || !is_current(c, key, generation)))
		verdict = try_judge(header, time);
	else
		verdict = judge_at(c, key, header, time);
	return unlikely(verdict == AGAIN) ? wait_and_judge(header, time) : verdict;
}

VERIFIED_ONCE int emit(s64 time, u32 header, u32 verdict)
{
	struct event event = {.time = time, .header = header, .verdict = verdict};

	if (bpf_ringbuf_output(&events, &event, sizeof(event), BPF_RB_NO_WAKEUP))
		COUNT(events_lost);
	return 0;
}

// The cells of a frame share one reading of the kernel's clock.
static __always_inline s64 arrival_time(void)
{
	return carried_clock ? 0 : bpf_ktime_get_ns();
}

static __always_inline bool is_stamp(const struct stamp *stamp)
{
	return stamp->magic == bpf_htonl(STAMP_MAGIC) && stamp->version == STAMP_VERSION;
}

// The common path makes no call of its own, because returns are slow under the mitigations of some processors.
// Without the table, every cell takes the slow path, which needs less stack.
static __always_inline enum verdict police(struct table *t, u32 header, const struct stamp *stamp, s64 time)
{
	enum verdict verdict = DROP;

	if (unlikely(header >> 4 == 0)) {
		COUNT(idle);
		return PASS;
	}
	if (carried_clock && unlikely(!is_stamp(stamp))) {
		COUNT(unstamped);
	} else {
		if (carried_clock)
			time = bpf_be64_to_cpu(stamp->sent);
		verdict = t ? judge_connection(t, header, time) : wait_and_judge(header, time);
	}
	if (report == REPORT_ALL || (report == REPORT_VIOLATIONS && verdict != PASS))
		emit(time, header, verdict);
	return verdict;
}
