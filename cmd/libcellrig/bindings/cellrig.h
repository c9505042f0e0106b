/*
 * cellrig's policer, buffer and PON MAC as a C library, for scoreboards. It is the Go datapath itself.
 *
 * A model is known by its handle, which is above zero. Every function returns CELLRIG_ERROR if it fails, and
 * cellrig_error then says why. Calls from several threads take turns.
 */
#ifndef CELLRIG_H
#define CELLRIG_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef const char cellrig_text;
typedef const uint8_t cellrig_byte;

enum { CELLRIG_ERROR = -1, CELLRIG_SLOT_SIZE = 56 };
enum cellrig_verdict { CELLRIG_PASS, CELLRIG_TAG, CELLRIG_DROP };
enum cellrig_outcome { CELLRIG_STORED, CELLRIG_REFUSED, CELLRIG_PUSHED_OUT };
enum cellrig_reply { CELLRIG_SILENT, CELLRIG_SENT_REQUEST, CELLRIG_SENT_CELL, CELLRIG_SENT_IDLE };

/* The message of the last failure. It is valid until the next one. */
cellrig_text *cellrig_error(void);
int cellrig_free(int handle);

/*
 * A policer for connections 0 to connections-1, whose time counts so many ticks a second. link is the slot rate, as in
 * "stm-1", for a CDVT given in slots. It drops the cells of a connection that has no contract.
 */
int cellrig_policer_new(int connections, int64_t ticks_per_second, cellrig_text *link);
/* A contract is written as in "conformance=vbr.3 pcr=34Mbit/s cdvt=250us scr=20000 mbs=32". The buckets keep their levels. */
int cellrig_policer_set(int policer, int connection, cellrig_text *contract);
/* Returns a cellrig_verdict. */
int cellrig_policer_judge(int policer, int connection, int64_t tick, int clp);

/* The discipline is "fifo", "pushout", "partial-sharing" or "ldoll". The first two take a threshold of 0. */
int cellrig_buffer_new(cellrig_text *discipline, int capacity, int threshold);
/* Returns a cellrig_outcome. Unless the cell was simply stored, *lost is the id of the cell that was lost. */
int cellrig_buffer_store(int buffer, int64_t id, int clp, int64_t *lost);
/* Returns 1 and the id of the cell whose turn it is, or 0 if the buffer is empty. */
int cellrig_buffer_send(int buffer, int64_t *id);
int cellrig_buffer_length(int buffer);

/*
 * A PON line termination. lag is the round trip in slots, plus one. A poll_period of 0 never forces a request block;
 * polling selects request polling, which needs one.
 */
int cellrig_line_new(int terminals, int minislots, int lag, int poll_period, int polling);
/* Sets the least mean number of slots between a terminal's permits, which starts as 1. */
int cellrig_line_set_spacing(int line, int terminal, int64_t numerator, int64_t denominator);
/* Reads the upstream slot that answers the permit of lag steps ago, and returns the next permit's 24 bits. */
int cellrig_line_step(int line, cellrig_byte *slot);

/* A PON terminal. It is also a buffer, which cellrig_buffer_store fills. */
int cellrig_terminal_new(int address, int minislots, cellrig_text *discipline, int capacity, int threshold);
/*
 * Writes the terminal's part of the slot that a permit governs, and returns a cellrig_reply. After CELLRIG_SENT_CELL the
 * caller puts the 53 bytes of cell *id at slot + 3.
 */
int cellrig_terminal_answer(int terminal, int permit, uint8_t *slot, int64_t *id);

#ifdef __cplusplus
}
#endif

#endif
