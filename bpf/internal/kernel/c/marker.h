// SPDX-License-Identifier: MIT
// The twin of marker.State: two token buckets, kept as what each lacks of its size in whole units of 1/scale byte.
#pragma once

#include "common.h"

enum color { GREEN, YELLOW, RED };

struct tokens {
	s64 rate, size;
	u64 fill, fraction;
};

struct rule {
	u64 scale;
	struct tokens committed, second;
	u32 longest;
	u8 peak, coupled, color_aware, unused;
};

struct debts {
	u64 latest; // in offset binary, so that zero is the earliest time there is
	s64 committed, second;
};

#define TIME_OFFSET (1ULL << 63)

// Returns a time modulo the scale, rounding down.
static __always_inline u64 time_on_grid(u64 now, u64 scale)
{
	return (now % scale + scale - TIME_OFFSET % scale) % scale;
}

// Returns ticks * fraction modulo a scale below 2^48, by long division, since BPF has no 128-bit product.
static __always_inline s64 phase(u64 ticks, u64 fraction, u64 scale)
{
	u64 rest = 0;

#pragma unroll
	for (int shift = 36; shift >= 0; shift -= 12)
		rest = ((rest << 12) + ticks * (fraction >> shift & 0xfff)) % scale;
	return rest;
}

// Returns the debts of full buckets. A stepped bucket then holds part of a byte more than its size.
static __always_inline struct debts full_at(const struct rule *r, u64 now)
{
	struct debts full = {.latest = now};

	if (r->committed.fraction | r->second.fraction) {
		u64 ticks = time_on_grid(now, r->scale);
		full.committed = -phase(ticks, r->committed.fraction, r->scale);
		full.second = -phase(ticks, r->second.fraction, r->scale);
	}
	return full;
}

static __always_inline void refill(struct debts *d, const struct rule *r, u64 now)
{
	struct debts full = full_at(r, max(now, d->latest));
	u64 elapsed = full.latest - d->latest;

	if (d->latest | d->committed | d->second) {
		s64 committed = d->committed - min(elapsed, r->committed.fill) * r->committed.rate;
		s64 second = d->second - min(elapsed, r->second.fill) * r->second.rate;
		if (committed >= full.committed)
			full.committed = committed;
		else if (r->coupled)
			second -= full.committed - committed;
		full.second = max(second, full.second);
	}
	*d = full;
}

static __always_inline enum color mark(struct debts *d, const struct rule *r, u64 now, u32 length, enum color in)
{
	refill(d, r, now);
	if (!r->color_aware)
		in = GREEN;
	s64 cost = min(length, r->longest) * r->scale;
	bool second_covers = in < RED && d->second + cost <= r->second.size;

	if (r->peak && !second_covers)
		return RED;
	if (in == GREEN && d->committed + cost <= r->committed.size) {
		d->committed += cost;
		if (r->peak)
			d->second += cost;
		return GREEN;
	}
	if (!second_covers)
		return RED;
	d->second += cost;
	return YELLOW;
}

// Returns a debt in another unit, rounded up to whole bytes, and at most the new size.
static __always_inline s64 rescale_debt(s64 debt, u64 from, u64 to, u64 size)
{
	return min((debt + from - 1) / from, size / to) * to;
}

// Moves buckets to another rule without refilling them.
static __always_inline void change_rule(struct debts *d, const struct rule *from, const struct rule *to)
{
	struct debts full = full_at(to, d->latest);

	d->committed = full.committed + rescale_debt(d->committed, from->scale, to->scale, to->committed.size);
	d->second = full.second + rescale_debt(d->second, from->scale, to->scale, to->second.size);
}
