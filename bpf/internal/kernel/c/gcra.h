// SPDX-License-Identifier: MIT
// The twin of police.State: two buckets by virtual scheduling, in whole units of 1/scale tick.
#pragma once

#include "common.h"

enum verdict { PASS, TAG, DROP };

struct bucket {
	s64 scale, interval, limit;
};

struct profile {
	u64 window;
	struct bucket peak, sustained;
	u32 id; // the generation of the default contract that this is a copy of, or else the key of its text
	u8 on_excess;
	u8 sustained_sees_clp1;
	u8 follows_default;
};

struct state {
	u64 base; // in offset binary, so that zero is the earliest time there is
	s64 peak, sustained;
};

static __always_inline u64 offset_binary(s64 time)
{
	return (u64)time ^ 1ULL << 63;
}

static __always_inline u64 reach(const struct profile *p)
{
	return (u64)p->peak.limit / (u64)p->peak.scale + 1;
}

static __always_inline s64 drain(u64 level, u64 ticks, u64 per_tick)
{
	if (per_tick == 0 || ticks > level / per_tick)
		return 0;
	return level - ticks * per_tick;
}

static __always_inline enum verdict judge(struct state *s, const struct profile *p, u64 now, u32 clp)
{
	u64 base = s->base;
	s64 peak = s->peak, sustained = s->sustained;

	if (unlikely(now < base))
		return DROP;
	if (unlikely(now - base >= p->window)) {
		base = min(now - reach(p), U64_MAX - p->window + 1);
		peak = drain(peak, base - s->base, p->peak.scale);
		sustained = drain(sustained, base - s->base, p->sustained.scale);
	}
	s64 peak_now = (now - base) * p->peak.scale;
	if (peak - peak_now > p->peak.limit)
		return DROP;

	enum verdict verdict = PASS;
	if (clp <= p->sustained_sees_clp1) {
		s64 sustained_now = (now - base) * p->sustained.scale;
		if (sustained - sustained_now <= p->sustained.limit)
			sustained = max(sustained, sustained_now) + p->sustained.interval;
		else if (p->on_excess == DROP)
			return DROP;
		else
			verdict = TAG;
	}
	s->base = base;
	s->peak = max(peak, peak_now) + p->peak.interval;
	s->sustained = sustained;
	return verdict;
}

// Returns ceil(part * to / from) for numbers below 2^48, by long division, since BPF has no 128-bit product.
static __always_inline u64 scale_up(u64 part, u64 to, u64 from)
{
	u64 quotient = 0, remainder = 0;

#pragma unroll
	for (int shift = 36; shift >= 0; shift -= 12) {
		u64 dividend = (remainder << 12) + part * (to >> shift & 0xfff);
		quotient = (quotient << 12) + dividend / from;
		remainder = dividend % from;
	}
	return quotient + (remainder != 0);
}

// Returns a TAT in another unit and from another base, rounded up and held within what a state can count.
static __always_inline s64 rescale(u64 tat, u64 old_base, u64 new_base, u64 from, u64 to)
{
	if (tat == 0 || to == 0)
		return 0;
	u64 ticks = tat / from, fraction = scale_up(tat % from, to, from);
	if (new_base > old_base && new_base - old_base > ticks)
		return 0;
	ticks += old_base - new_base;
	u64 most = (S64_MAX - fraction) / to;
	return ticks > most ? S64_MAX : ticks * to + fraction;
}

static __always_inline bool same_bucket(const struct bucket *a, const struct bucket *b)
{
	return !((a->scale ^ b->scale) | (a->interval ^ b->interval) | (a->limit ^ b->limit));
}

// Moves a state to another profile without refilling it.
static __always_inline void convert(struct state *s, const struct profile *from, const struct profile *to)
{
	if (s->peak == 0)
		return;
	if (same_bucket(&from->peak, &to->peak) && same_bucket(&from->sustained, &to->sustained) &&
	    from->on_excess == to->on_excess && from->sustained_sees_clp1 == to->sustained_sees_clp1)
		return;
	u64 behind = (u64)max(s->peak - from->peak.interval - from->peak.limit, 0) / (u64)from->peak.scale;
	u64 anchor = s->base + min(behind, U64_MAX - s->base);
	u64 base = min(anchor - min(anchor, reach(to)), U64_MAX - to->window + 1);

	s->peak = rescale(s->peak, s->base, base, from->peak.scale, to->peak.scale);
	s->sustained = rescale(s->sustained, s->base, base, from->sustained.scale, to->sustained.scale);
	s->base = base;
}
