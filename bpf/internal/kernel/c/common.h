// SPDX-License-Identifier: MIT
#pragma once

#include <linux/bpf.h>
#include <stdbool.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

typedef __u8 u8;
typedef __u16 u16;
typedef __u32 u32;
typedef __u64 u64;
typedef __s32 s32;
typedef __s64 s64;

#define U64_MAX (~0ULL)
#define S64_MAX 0x7fffffffffffffffLL

#define min(a, b) ((a) < (b) ? (a) : (b))
#define max(a, b) ((a) > (b) ? (a) : (b))
#define unlikely(condition) __builtin_expect(!!(condition), 0)

// The loader fixes a setting before the program is verified, so code that it turns off costs nothing.
#define SETTING const volatile

// The verifier checks a function that is not static once, and not again for each path that reaches it.
#define VERIFIED_ONCE __attribute__((noinline))

// Hides what the compiler knows of a value, so that it keeps a bounds check in the form that the verifier follows.
#define opaque(value) asm volatile("" : "+r"(value))

// Indexes an array whose length is a power of two, in a way that the verifier can bound.
#define at(array, index)                                                                                               \
	(*({                                                                                                           \
		u64 place = (index);                                                                                   \
		opaque(place);                                                                                         \
		&(array)[place % (sizeof(array) / sizeof(*(array)))];                                                  \
	}))

#define ARRAY_MAP(name, kind, value_type)                                                                              \
	struct {                                                                                                       \
		__uint(type, kind);                                                                                    \
		__uint(max_entries, 1);                                                                                \
		__type(key, u32);                                                                                      \
		__type(value, value_type);                                                                             \
	} name SEC(".maps")

// One value that user space maps into its own memory.
#define MAPPED_VALUE(name, value_type)                                                                                 \
	struct {                                                                                                       \
		__uint(type, BPF_MAP_TYPE_ARRAY);                                                                      \
		__uint(map_flags, BPF_F_MMAPABLE);                                                                     \
		__uint(max_entries, 1);                                                                                \
		__type(key, u32);                                                                                      \
		__type(value, value_type);                                                                             \
	} name SEC(".maps")

// One value whose size the loader sets. No lookup is allowed under a spin lock, but indexing such a block is.
// The size here holds a ring of one cell, since Linux 6.1 also verifies functions that no setting reaches.
#define BLOCK_MAP(name)                                                                                                \
	struct {                                                                                                       \
		__uint(type, BPF_MAP_TYPE_ARRAY);                                                                      \
		__uint(max_entries, 1);                                                                                \
		__uint(key_size, sizeof(u32));                                                                         \
		__uint(value_size, 128);                                                                               \
	} name SEC(".maps")

static __always_inline void *element(void *map, u32 index)
{
	return bpf_map_lookup_elem(map, &index);
}

static __always_inline void *frame_start(const struct xdp_md *ctx)
{
	return (void *)(long)ctx->data;
}

static __always_inline void *frame_end(const struct xdp_md *ctx)
{
	return (void *)(long)ctx->data_end;
}

static __always_inline u32 frame_length(const struct xdp_md *ctx)
{
	u64 length = (u64)frame_end(ctx);

	asm("%0 -= %1" : "+r"(length) : "r"(frame_start(ctx))); // or the compiler may keep half of a pointer on the stack
	return length;
}

// Returns the value, which the verifier then takes for any number: it does not follow the difference of two pointers.
// So the paths that led to different values join here, and what comes after them is verified once.
static __always_inline u64 untracked(const struct xdp_md *ctx, u64 value)
{
	void *zero = frame_start(ctx);

	asm volatile("%1 -= %1; %0 += %1" : "+r"(value), "+r"(zero));
	return value;
}

#define OFFSET_MASK 0x3fff // above any offset in a jumbo frame

// Returns so many bytes of the frame, or NULL if it ends before they do.
static __always_inline void *frame_at(const struct xdp_md *ctx, u64 offset, u32 size)
{
	opaque(offset);
	void *start = frame_start(ctx) + (offset & OFFSET_MASK);
	opaque(start);
	__builtin_assume(start);
	return start + size <= frame_end(ctx) ? start : NULL;
}

char licence[] SEC("license") = "Dual MIT/GPL";
