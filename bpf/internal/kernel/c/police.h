// SPDX-License-Identifier: MIT
// One cell through the policer: its time, its connection, its verdict and its event.
#pragma once

#include "port.h"
#include "table.h"

enum report { REPORT_NONE, REPORT_VIOLATIONS, REPORT_ALL };

SETTING bool carried_clock;
SETTING enum verdict unknown_verdict;
SETTING enum report report;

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
#define CLP_BIT 1

static __always_inline bool is_current(const struct connection *c, u32 key, u32 generation)
{
	// A connection straddles three cache lines. Reading from each before any test fetches them together.
	u32 found = *(volatile u32 *)&c->key, followed = *(volatile u32 *)&c->profile.generation;
	(void)*(volatile u64 *)&c->profile.window;

	return found == key && (followed == 0 || followed == generation);
}

#define NO_CONTRACT (-2)

// Returns the place of a connection that is not in its first place, is new, or follows an old default contract.
VERIFIED_ONCE int locate(u32 key, u32 generation)
{
	int place = find_place(key);
	struct connection *c = element(&connections, place);

	if (c && is_current(c, key, generation))
		return place;
	return generation ? follow_default(key) : NO_CONTRACT;
}

static __always_inline enum verdict judge_connection(u32 header, s64 time)
{
	u32 key = header >> 4;
	struct table *t = element(&table, 0);
	struct connection *c = element(&connections, first_place(key));

	if (unlikely(!t || !c))
		return DROP;
	if (unlikely(!is_current(c, key, t->fallback.generation))) {
		int place = locate(key, t->fallback.generation);
		if (place == NO_CONTRACT) {
			COUNT(unknown);
			return unknown_verdict;
		}
		if (!(c = element(&connections, place))) {
			COUNT(table_full);
			return DROP;
		}
	}

	u64 now = offset_binary(time);
	bool stepped_back = false;
	bpf_spin_lock(&c->lock);
	enum verdict verdict = judge(&c->state, &c->profile, now, header & CLP_BIT);
	c->verdicts[verdict]++;
	if (carried_clock) {
		stepped_back = now < c->latest;
		c->latest = now;
	}
	bpf_spin_unlock(&c->lock);
	if (unlikely(stepped_back))
		COUNT(steps_back);
	return verdict;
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
static __always_inline enum verdict police(u32 header, const struct stamp *stamp, s64 time)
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
		verdict = judge_connection(header, time);
	}
	if (report == REPORT_ALL || (report == REPORT_VIOLATIONS && verdict != PASS))
		emit(time, header, verdict);
	return verdict;
}
