// SPDX-License-Identifier: MIT
// The cell modes of RFC 4717 through the policer and, if there is one, the buffer.
#pragma once

#include "labels.h"
#include "police.h"

#define MAX_PACKED 28 // the N-to-one cells that fit an MTU of 1500 bytes
#define CONTROL_WORD_SIZE 4

// One-to-one mode (RFC 4717 section 9) has a control word of three bytes. Each cell then starts with a byte that ends
// in its PTI and CLP, and goes on with its VCI only on a virtual path.
#define SHORT_CONTROL_WORD_SIZE 3
#define CHANNEL_CELL_SIZE 49
#define PATH_CELL_SIZE 51
#define MODE_BIT 0x80 // set for AAL5 frames, which are no cells
#define VCI_PRESENT 0x40

SETTING u32 one_to_one_header; // the VPI and VCI that such a pseudowire stands for, or 0 in N-to-one mode

// Judges each cell and tags it if need be. It returns a bit for each that is dropped.
static __always_inline u32 police_packed(struct xdp_md *ctx, struct table *t, u32 offset)
{
	s64 arrival = arrival_time();
	struct cell *cell = frame_at(ctx, offset, sizeof(*cell));
	u64 dropped = untracked(ctx, 0);

	if (unlikely(!cell))
		return 0;
#pragma nounroll
	for (u32 bit = 1; bit < 1 << MAX_PACKED && (void *)(cell + 1) <= frame_end(ctx); bit <<= 1, cell++) {
		enum verdict verdict = police(t, bpf_ntohl(cell->header), (void *)cell->payload, arrival);
		if (verdict == DROP)
			dropped += bit;
		else if (verdict == TAG)
			cell->header |= bpf_htonl(CLP_BIT);
	}
	return dropped;
}

// Closes up the cells whose bit is not set in dropped, and shortens the frame.
VERIFIED_ONCE int cut_out(struct xdp_md *ctx, u32 from, u32 count, u32 dropped)
{
	u32 to = from;

#pragma nounroll
	for (u32 i = 0; i < MAX_PACKED && i < count; i++, from += sizeof(struct cell)) {
		u32 bits = dropped;
		opaque(bits);
		if (bits >> i & 1)
			continue;
		struct cell *target = frame_at(ctx, to, sizeof(*target)), *source = frame_at(ctx, from, sizeof(*source));
		if (target && source)
			*target = *source;
		to += sizeof(struct cell);
	}
	return bpf_xdp_adjust_tail(ctx, to - from);
}

static __always_inline int police_packed_frame(struct xdp_md *ctx, u32 offset, u32 count)
{
	struct table *t = element(&table, 0);

	if (unlikely(!t))
		return XDP_ABORTED;
	u32 dropped = police_packed(ctx, t, offset);
	if (dropped == (1U << count) - 1)
		return XDP_DROP;
	if (dropped && cut_out(ctx, offset, count, dropped))
		return XDP_ABORTED;
	return send_on(ctx);
}

// A shorter cell is read into the end of the header, so that every mode has its payload in the same place. The copy
// needs three bytes to spare, since the verifier adds the greatest offset to the greatest size.
#define copy_cell(helper, ctx, offset, copy, length, size)                                                             \
	({                                                                                                             \
		u64 missing = one_to_one_header ? sizeof(struct cell) - (size) : 0;                                    \
		u8 *start = (u8 *)(copy);                                                                              \
		opaque(start);                                                                                         \
		opaque(missing);                                                                                       \
		missing &= 3;                                                                                          \
		helper(ctx, offset, start + missing, (length) - missing);                                              \
	})

// Judging a cell and moving it are two functions so that their stacks do not add up: a chain of calls has 512 bytes.
VERIFIED_ONCE int judge_any_cell(struct xdp_md *ctx, u32 offset, u32 size, s64 arrival)
{
	struct {
		u32 unused, header;
		struct stamp stamp;
		u32 spare;
	} copy = {};

	if (copy_cell(bpf_xdp_load_bytes, ctx, offset, &copy.header, sizeof(copy.header) + sizeof(copy.stamp), size))
		return DROP;
	u32 header = bpf_ntohl(copy.header);
	if (one_to_one_header && size == PATH_CELL_SIZE)
		header = (one_to_one_header & 0xfff00000) | (header & 0xffff) << 4 | (header >> 16 & 0xf);
	else if (one_to_one_header)
		header = one_to_one_header | (header & 0xf);
	return police(NULL, header, &copy.stamp, arrival);
}

// Moves a cell into the buffer or to its new offset. It returns 1 if the cell stays in the frame.
VERIFIED_ONCE int keep_any_cell(struct xdp_md *ctx, u32 from, u32 to, u32 size, u32 verdict)
{
	struct {
		struct cell cell;
		u32 spare;
	} copy = {};

	if (verdict == DROP || copy_cell(bpf_xdp_load_bytes, ctx, from, &copy, sizeof(copy.cell), size))
		return 0;
	if (verdict == TAG)
		copy.cell.header |= size == PATH_CELL_SIZE ? bpf_htonl(CLP_BIT << 16) : bpf_htonl(CLP_BIT);
	if (capacity)
		return offer(&copy.cell);
	return !copy_cell(bpf_xdp_store_bytes, ctx, to, &copy, sizeof(copy.cell), size);
}

struct cursor {
	struct xdp_md *ctx;
	s64 arrival;
	u32 from, to, size;
};

static long next_cell(u32 index, struct cursor *c)
{
	u32 verdict = judge_any_cell(c->ctx, c->from, c->size, c->arrival);

	c->to += c->size * keep_any_cell(c->ctx, c->from, c->to, c->size, verdict);
	c->from += c->size;
	return 0;
}

// Any frame that police_packed_frame does not take. With a buffer the frame is one slot: its cells are stored, and it
// leaves with only the head of the queue or an idle cell.
static __always_inline int police_any_frame(struct xdp_md *ctx, u32 offset, u32 count, u32 size)
{
	struct cursor c = {ctx, arrival_time(), offset, offset, size};
	u32 length = frame_length(ctx);

	bpf_loop(count, next_cell, &c, 0);
	if (capacity) {
		if (send_head(ctx, offset))
			return XDP_ABORTED;
		c.to = offset + size;
	}
	if (c.to == offset)
		return XDP_DROP;
	if (c.to != length && bpf_xdp_adjust_tail(ctx, c.to - length))
		return XDP_ABORTED;
	return send_on(ctx);
}

struct mode_check {
	struct xdp_md *ctx;
	u32 offset, size, mixed;
};

// Every cell of a one-to-one frame must be of the first one's kind.
static long check_mode(u32 index, struct mode_check *c)
{
	u8 first = MODE_BIT;

	bpf_xdp_load_bytes(c->ctx, c->offset + index * c->size, &first, sizeof(first));
	if ((first & (MODE_BIT | VCI_PRESENT)) == (c->size == PATH_CELL_SIZE ? VCI_PRESENT : 0))
		return 0;
	c->mixed = 1;
	return 1;
}

VERIFIED_ONCE int has_mixed_cells(struct xdp_md *ctx, u32 offset, u32 count, u32 size)
{
	struct mode_check check = {ctx, offset, size, 0};

	bpf_loop(count, check_mode, &check, 0);
	return check.mixed;
}

static __always_inline int police_one_to_one(struct xdp_md *ctx, const u8 *payload, u32 offset, u32 bytes)
{
	u8 first = payload[SHORT_CONTROL_WORD_SIZE];
	u32 size = first & VCI_PRESENT ? PATH_CELL_SIZE : CHANNEL_CELL_SIZE;

	bytes -= SHORT_CONTROL_WORD_SIZE;
	if (*payload >> 4 || bytes % size || has_mixed_cells(ctx, offset + SHORT_CONTROL_WORD_SIZE, bytes / size, size))
		return malformed();
	COUNT(frames);
	return police_any_frame(ctx, offset + SHORT_CONTROL_WORD_SIZE, bytes / size, size);
}

SEC("xdp")
int cellrig_pw(struct xdp_md *ctx)
{
	u32 entry, offset = skip_labels(ctx, &entry);

	if (!offset)
		return foreign();
	offset = untracked(ctx, offset);
	entry = untracked(ctx, entry);
	u32 bytes = frame_length(ctx) - offset;
	u32 cells = bytes * (u64)((1ULL << 32) / sizeof(struct cell) + 1) >> 32; // bytes / 52, below 2^26 bytes
	u32 spare = bytes - cells * sizeof(struct cell);
	u8 *payload = frame_at(ctx, offset, 2 * sizeof(u32));
	if (unlikely(!payload)) {
		payload = frame_at(ctx, offset, 1);
		return payload && *payload >> 4 == CHANNEL_NIBBLE ? foreign() : malformed();
	}
	if (is_signalling((u32 *)payload, bytes, !one_to_one_header && !spare, entry))
		return foreign();
	if (one_to_one_header)
		return police_one_to_one(ctx, payload, offset, bytes);

	// A frame does not say whether it has a control word, so its length decides.
	if (unlikely(!cells || (spare && (spare != CONTROL_WORD_SIZE || *payload >> 4))))
		return malformed();
	offset = untracked(ctx, offset + spare);
	cells = untracked(ctx, cells);
	COUNT(frames);
	if (capacity || unlikely(cells > MAX_PACKED))
		return police_any_frame(ctx, offset, cells, sizeof(struct cell));
	return police_packed_frame(ctx, offset, cells);
}
