//go:build !purego

#include "go_asm.h"
#include "textflag.h"

DATA  wyrand<>+0(SB)/8, $const_streamStep
DATA  wyrand<>+8(SB)/8, $const_streamMask
GLOBL wyrand<>(SB), RODATA|NOPTR, $16

// DRAW is Stream.Next on R8. It leaves the draw in AX.
#define DRAW \
	ADDQ wyrand<>+0(SB), R8; \
	MOVQ wyrand<>+8(SB), AX; \
	XORQ R8, AX;             \
	MULQ R8;                 \
	XORQ DX, AX

// The emitters keep the time in R9, its end in R10, its origin in R11 and the shift in CX. The next cell goes to DI, and
// the room ends at SI.
#define LOAD(clock, gaps) \
	MOVQ  clock_stream(clock), R8;   \
	MOVQ  clock_fraction(clock), R9; \
	MOVQ  clock_next(clock), R11;    \
	MOVQ  gaps_shift(gaps), CX;      \
	MOVSD gaps_scale(gaps), X1;      \
	MOVQ  ·ziggurat(SB), R12

#define SLOT(to) \
	MOVQ R9, to; \
	SHRQ CX, to; \
	ADDQ R11, to

// GAP leaves the gap less its least in AX, or goes to done with a draw that is not quick.
#define GAP \
	DRAW;                                  \
	MOVL      AX, BX;                      \
	ANDL      $const_layerMask, BX;        \
	SHLL      $4, BX;                      \
	CMPQ      AX, (R12)(BX*1);             \
	JAE       done;                        \
	SHRQ      $11, AX;                     \
	XORPS     X0, X0;                      \
	CVTSQ2SD  AX, X0;                      \
	MULSD     const_layerStep(R12)(BX*1), X0; \
	MULSD     X1, X0;                      \
	CVTTSD2SQ X0, AX

#define NEXT \
	CMPQ DI, SI;  \
	JEQ  quick;   \
	CMPQ R9, R10; \
	JB   next

#define SAVE(clock) \
	MOVQ R8, clock_stream(clock); \
	MOVQ R9, clock_fraction(clock)

// func emitEvents(room []event, c *clock, gap *gaps, end uint64, label Label) (n int, unfinished uint64)
TEXT ·emitEvents(SB), NOSPLIT, $0-72
	MOVQ room_base+0(FP), DI
	MOVQ room_len+8(FP), SI
	SHLQ $4, SI
	ADDQ DI, SI
	MOVQ c+24(FP), R14
	MOVQ gap+32(FP), AX
	LOAD(R14, AX)
	MOVQ gaps_least(AX), R15
	MOVQ end+40(FP), R10
	MOVQ label+48(FP), R13

	PCALIGN $32

next:
	SLOT(AX)
	MOVQ AX, (DI)
	MOVQ R13, 8(DI)
	ADDQ $16, DI
	GAP
	ADDQ R15, AX
	ADDQ AX, R9
	NEXT

quick:
	XORL AX, AX

done:
	SAVE(R14)
	SUBQ room_base+0(FP), DI
	SHRQ $4, DI
	MOVQ DI, n+56(FP)
	MOVQ AX, unfinished+64(FP)
	RET

// func emitCells(room []Cell, c *clock, gap *gaps, end uint64, owners random.Alias[owner], grouped bool) (n int, unfinished uint64)
TEXT ·emitCells(SB), NOSPLIT, $0-96
	MOVQ    room_base+0(FP), DI
	MOVQ    room_len+8(FP), SI
	IMULQ   $Cell__size, SI
	ADDQ    DI, SI
	MOVQ    c+24(FP), R14
	MOVQ    gap+32(FP), AX
	LOAD(R14, AX)
	MOVQ    end+40(FP), R10
	MOVQ    owners_base+48(FP), R13
	MOVQ    owners_len+56(FP), R14
	DECQ    R14
	MOVBLZX grouped+72(FP), R15

	PCALIGN $32

next:
	SLOT(AX)
	MOVQ AX, Cell_At(DI)
	MOVQ AX, Cell_Since(DI)
	MOVQ AX, Cell_Born(DI)

	// A column of the alias table is its probability, the other's value, then its own.
	DRAW
	MOVQ    AX, BX
	ANDQ    R14, BX
	IMULQ   $const_columnSize, BX
	SHRQ    $1, AX
	LEAQ    16(BX), DX
	CMPQ    AX, (R13)(BX*1)
	CMOVQCS DX, BX
	MOVQ    (8+owner_first)(R13)(BX*1), DX
	TESTL   R15, R15
	JEQ     label
	DRAW
	MULQ    (8+owner_connections)(R13)(BX*1)
	SHLQ    $const_connectionShift, DX
	ADDQ    (8+owner_first)(R13)(BX*1), DX

label:
	MOVQ DX, Cell_Label(DI)
	ADDQ $Cell__size, DI
	GAP
	ADDQ AX, R9
	NEXT

quick:
	XORL AX, AX

done:
	MOVQ c+24(FP), R14
	SAVE(R14)
	SUBQ room_base+0(FP), DI
	SHRQ $5, DI
	MOVQ DI, n+80(FP)
	MOVQ AX, unfinished+88(FP)
	RET

// func shuffleSlots(cells []Cell, events []event, stream random.Stream) random.Stream
TEXT ·shuffleSlots(SB), NOSPLIT, $0-64
	MOVQ cells_base+0(FP), DI
	MOVQ events_base+24(FP), SI
	MOVQ events_len+32(FP), CX
	MOVQ stream+48(FP), R8
	MOVQ $-1, R9                // the slot before
	XORL R10, R10               // the cells so far in this slot
	XORL R11, R11
	TESTQ CX, CX
	JEQ  done

	PCALIGN $32

next:
	CMPQ    R9, (SI)
	CMOVQNE R11, R10
	INCQ    R10
	MOVQ    (SI), R9
	DRAW
	MULQ    R10
	IMULQ   $-Cell__size, DX
	MOVQ    Cell_Label(DI)(DX*1), AX
	MOVQ    8(SI), BX
	MOVQ    R9, Cell_At(DI)
	MOVQ    R9, Cell_Since(DI)
	MOVQ    R9, Cell_Born(DI)
	MOVQ    AX, Cell_Label(DI)
	MOVQ    BX, Cell_Label(DI)(DX*1)
	ADDQ    $16, SI
	ADDQ    $Cell__size, DI
	DECQ    CX
	JNE     next

done:
	MOVQ R8, ret+56(FP)
	RET
