// SPDX-License-Identifier: MIT
// The twin of mac.LineTermination. docs/reference/pon-mac.md defines each step.
#pragma once

#include "common.h"

#define MAX_TERMINALS 8192
#define MAX_LAG (1 << 16)
#define MAX_FIFO (1 << 20)
#define MAX_BLOCK_SIZE 14
#define MAX_QUEUE_FIELD 127
#define WHEEL_SLOTS 1024
#define PREAMBLE 0x15553
#define NOBODY 0x7fff
#define CELL_CLASS 0x8000

SETTING u32 terminals, block_size, lag, block_period, fifo_capacity, visits;
SETTING u32 fifo_mask; // the least power of two that holds the capacity, less one
SETTING bool polling;
SETTING u8 crc4[MAX_QUEUE_FIELD + 1], crc8_of_high[256], crc8_of_low[256];

struct slot {
	u32 words[MAX_BLOCK_SIZE];
};

struct grant {
	u32 permit, waiting, refused;
};

struct spacing {
	u32 whole, numerator, denominator;
};

struct account {
	u32 credit, laps;
	u16 next; // on the list that holds this terminal
	u8 requests, outstanding, awake;
};

struct list {
	u16 first, last;
};

struct tally {
	u64 slots, cell_permits, block_permits, refused;
	u64 missed, out_of_step;
	u32 waiting;
};

struct registers {
	u32 hand, head, refused, oldest, next_block, since_block;
	u32 remembered; // permits in sent, which stops at the lag
	u32 step;
	struct list ready;
};

// User space maps this into its own memory, to write the spacings and read the tally.
struct line {
	struct tally tally;
	struct spacing spacings[MAX_TERMINALS];
	u32 lock;
	struct registers registers;
	struct account accounts[MAX_TERMINALS];
	struct list wheel[WHEEL_SLOTS];
	u16 sent[MAX_LAG];
	u16 fifo[MAX_FIFO];
} line;

#define lt line.registers

static __always_inline void append(struct list *list, u32 a)
{
	if (list->first == NOBODY)
		list->first = a;
	else
		at(line.accounts, list->last).next = a;
	list->last = a;
}

static __always_inline void park(u32 a, u32 wait)
{
	append(&at(line.wheel, lt.hand + wait), a);
}

static __always_inline void turn(void)
{
	struct list *bucket = &at(line.wheel, ++lt.hand);

	if (bucket->first == NOBODY)
		return;
	append(&lt.ready, bucket->first);
	lt.ready.last = bucket->last;
	bucket->first = NOBODY;
}

static __always_inline void enqueue(u32 a)
{
	at(line.accounts, a).outstanding++;
	at(line.fifo, (lt.head + line.tally.waiting++) & fifo_mask) = a;
}

VERIFIED_ONCE int report(u32 a, u32 queue)
{
	struct account *account = &at(line.accounts, a);
	u32 uncovered = queue - min(queue, account->outstanding);

	if (polling) {
		u32 accepted = min(uncovered, fifo_capacity - line.tally.waiting);
		lt.refused += uncovered - accepted;
		for (u32 i = 0; i < MAX_QUEUE_FIELD && i < accepted; i++)
			enqueue(a);
		return 0;
	}
	account->requests = uncovered;
	if (!account->awake && uncovered) {
		account->awake = true;
		append(&lt.ready, a);
	}
	return 0;
}

static __always_inline void read_slot(u32 answered, const struct slot *slot)
{
	u32 first = answered & NOBODY;

	if (first == NOBODY)
		return;
	if (answered & CELL_CLASS) {
		u32 word = bpf_ntohl(slot->words[0]);
		at(line.accounts, first).outstanding--;
		if (word >> 15 == PREAMBLE && !polling)
			report(first, word >> 8 & MAX_QUEUE_FIELD);
		return;
	}
	for (u32 i = 0; i < MAX_BLOCK_SIZE && i < block_size && first + i < terminals; i++) {
		u32 word = bpf_ntohl(slot->words[i]), queue = word >> 8 & MAX_QUEUE_FIELD;
		if (word >> 15 == PREAMBLE && (word >> 4 & 0xf) == at(crc4, queue))
			report(first + i, queue);
	}
}

static __always_inline bool can_visit(void)
{
	return lt.ready.first != NOBODY && line.tally.waiting < fifo_capacity;
}

// Serves the first ready terminal, and returns 1 if no other can be served.
static long visit(u32 index, void *unused)
{
	u32 a = lt.ready.first;
	struct account *account = &at(line.accounts, a);

	lt.ready.first = a == lt.ready.last ? NOBODY : account->next;
	if (account->laps) {
		account->laps--;
		park(a, WHEEL_SLOTS);
	} else if (account->requests == 0) {
		account->awake = false;
	} else {
		const struct spacing *spacing = &at(line.spacings, a);
		u32 wait = spacing->whole;
		account->requests--;
		enqueue(a);
		if (account->credit < spacing->numerator) {
			account->credit += spacing->denominator;
			wait++;
		}
		account->credit -= spacing->numerator;
		account->laps = (wait - 1) / WHEEL_SLOTS;
		park(a, wait);
	}
	return !can_visit();
}

// Returns the class and address of the next permit.
static __always_inline u32 issue(void)
{
	lt.since_block++;
	if ((block_period && lt.since_block == block_period) || (line.tally.waiting == 0 && !polling)) {
		u32 first = lt.next_block;
		lt.next_block = first + block_size < terminals ? first + block_size : 0;
		lt.since_block = 0;
		line.tally.block_permits++;
		return first;
	}
	if (line.tally.waiting == 0)
		return CELL_CLASS | NOBODY;
	line.tally.waiting--;
	line.tally.cell_permits++;
	return CELL_CLASS | at(line.fifo, lt.head++ & fifo_mask);
}

VERIFIED_ONCE int step(const struct slot *slot, struct grant *grant)
{
	if (!slot || !grant)
		return 0;
	lt.refused = 0;
	turn();
	if (lt.remembered == lag)
		read_slot(at(line.sent, lt.oldest), slot);
	else
		lt.remembered++;
	if (can_visit())
		bpf_loop(visits, visit, NULL, 0);

	u32 field = issue();
	at(line.sent, lt.oldest) = field;
	lt.oldest = lt.oldest + 1 == lag ? 0 : lt.oldest + 1;
	lt.step++;
	line.tally.slots++;
	line.tally.refused += lt.refused;
	grant->permit = field << 8 | (at(crc8_of_high, field >> 8) ^ at(crc8_of_low, field));
	grant->waiting = line.tally.waiting;
	grant->refused = lt.refused;
	return 0;
}

static long clear(u32 index, void *unused)
{
	at(line.accounts, index) = (struct account){};
	at(line.wheel, index).first = NOBODY;
	return 0;
}

static __always_inline void restart(void)
{
	lt = (struct registers){.ready.first = NOBODY};
	line.tally.waiting = 0;
	bpf_loop(max(terminals, WHEEL_SLOTS), clear, NULL, 0);
}
