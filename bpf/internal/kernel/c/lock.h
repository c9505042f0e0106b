// SPDX-License-Identifier: MIT
// A lock of one word, taken inline. bpf_spin_lock and bpf_spin_unlock are calls, and together cost four times as much
// as judging a cell.
//
// XDP runs with soft interrupts off, so a holder is never displaced by a waiter on its own CPU. A program that user
// space calls has no such promise before Linux 6.3: it must hold a bpf_spin_lock too, which turns interrupts off.
#pragma once

#include "common.h"

// On x86 a plain store releases, because stores are seen in order (Intel SDM volume 3, "Memory Ordering").
SETTING bool stores_in_order;

static __always_inline bool try_lock(u32 *lock)
{
	return __sync_val_compare_and_swap(lock, 0, 1) == 0;
}

static __always_inline void unlock(u32 *lock)
{
	asm volatile("" ::: "memory");
	if (stores_in_order)
		*(volatile u32 *)lock = 0;
	else
		__sync_lock_test_and_set(lock, 0);
}

#define MAX_LOOPS (1 << 23) // the most that bpf_loop takes
#define RETRY_ROUNDS 16

// Calls a bpf_loop callback while the condition holds. BPF has no endless loop, so this gives up after 2^27 tries. That
// takes seconds, where a lock is held for nanoseconds: it outlasts a hypervisor that stops the holder's CPU.
#define retry_while(condition, callback, argument)                                                                     \
	for (int round = 0; round < RETRY_ROUNDS && (condition); round++)                                              \
	bpf_loop(MAX_LOOPS, callback, argument, 0)
