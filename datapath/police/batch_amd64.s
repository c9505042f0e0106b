//go:build !purego

#include "go_asm.h"
#include "textflag.h"

#define entryBase      (entry_State+State_base)
#define entryPeak      (entry_State+State_peak)
#define entrySustained (entry_State+State_sustained)

#define peak(field)      (Profile_rules+Rule_Peak+field)(BX)
#define sustained(field) (Profile_rules+Rule_Sustained+field)(BX)

// Both loops have the cell in SI, its verdict's place in DI, and the end of the verdicts in R12.

// RULE sets BX to the rule for the cell's CLP. The shift of a byte keeps only its low bit.
#define RULE(profile) \
	MOVBLZX Arrival_CLP(SI), BX; \
	SHLB    $7, BX;              \
	ADDQ    profile, BX

// JUDGE takes the ticks since the base in CX, and the TATs in R8 and R9. It stores the verdict, and leaves the flags of
// its comparison with Tag. CX and DX become the TATs if the cell is charged. R10 and R11 are the levels that it finds.
#define JUDGE \
	CMPQ    CX, (Profile_rules+Rule_Window)(BX);    \
	JAE     done;                                   \
	MOVQ    CX, DX;                                 \
	IMULQ   peak(Scaled_Scale), CX;                 \
	IMULQ   sustained(Scaled_Scale), DX;            \
	MOVQ    R8, R10;                                \
	SUBQ    CX, R10;                                \
	CMOVQGT R8, CX;                                 \
	ADDQ    peak(Scaled_Interval), CX;              \
	MOVQ    R9, R11;                                \
	SUBQ    DX, R11;                                \
	CMOVQGT R9, DX;                                 \
	ADDQ    sustained(Scaled_Interval), DX;         \
	CMPQ    R11, sustained(Scaled_Limit);           \
	MOVBLZX (Profile_rules+Rule_OnExcess)(BX), R11; \
	CMOVLLE verdicts<>+0(SB), R11;                  \
	CMPQ    R10, peak(Scaled_Limit);                \
	CMOVLGT verdicts<>+4(SB), R11;                  \
	MOVB    R11, (DI);                              \
	CMPL    R11, $const_Tag

#define NEXT \
	PREFETCHT0  const_cellsAhead(SI); \
	ADDQ        $Arrival__size, SI;   \
	INCQ        DI;                   \
	CMPQ        DI, R12;              \
	JNE         next

DATA  verdicts<>+0(SB)/4, $const_Pass
DATA  verdicts<>+4(SB)/4, $const_Drop
GLOBL verdicts<>(SB), RODATA|NOPTR, $8

// func judgeAhead(entries []entry, cells []Arrival, verdicts []Verdict, ahead int) int
TEXT ·judgeAhead(SB), NOSPLIT, $0-88
	MOVQ  entries_base+0(FP), R14
	MOVQ  entries_len+8(FP), R15
	MOVQ  cells_base+24(FP), SI
	MOVQ  cells_len+32(FP), R12
	MOVQ  verdicts_base+48(FP), DI
	MOVQ  ahead+72(FP), R13
	IMULQ $Arrival__size, R13
	ADDQ  DI, R12
	CMPQ  DI, R12
	JEQ   done

	PCALIGN $64

next:
	// A prefetch never faults, so the connection ahead needs no check.
	MOVL       Arrival_Connection(SI)(R13*1), AX
	SHLQ       $5, AX
	PREFETCHT0 (R14)(AX*1)

	MOVL    Arrival_Connection(SI), AX
	CMPQ    AX, R15
	JAE     done
	SHLQ    $5, AX
	ADDQ    R14, AX
	RULE(entry_profile(AX))
	MOVQ    $0x8000000000000000, CX
	XORQ    Arrival_Time(SI), CX
	SUBQ    entryBase(AX), CX
	MOVQ    entryPeak(AX), R8
	MOVQ    entrySustained(AX), R9
	JUDGE
	CMOVQGT R8, CX
	CMOVQGE R9, DX
	MOVQ    CX, entryPeak(AX)
	MOVQ    DX, entrySustained(AX)
	NEXT

done:
	SUBQ verdicts_base+48(FP), DI
	MOVQ DI, ret+80(FP)
	RET

// func judgeRun(e *entry, cells []Arrival, verdicts []Verdict) int
TEXT ·judgeRun(SB), NOSPLIT, $0-64
	MOVQ e+0(FP), AX
	MOVQ cells_base+8(FP), SI
	MOVQ cells_len+16(FP), R12
	MOVQ verdicts_base+32(FP), DI
	ADDQ DI, R12
	MOVQ entry_profile(AX), R13
	MOVQ entryBase(AX), R14
	BTCQ $63, R14
	MOVQ entryPeak(AX), R8
	MOVQ entrySustained(AX), R9
	MOVL Arrival_Connection(SI), R15

	PCALIGN $64

next:
	CMPL    R15, Arrival_Connection(SI)
	JNE     done
	RULE(R13)
	MOVQ    Arrival_Time(SI), CX
	SUBQ    R14, CX
	JUDGE
	CMOVQLE CX, R8
	CMOVQLT DX, R9
	NEXT

done:
	MOVQ R8, entryPeak(AX)
	MOVQ R9, entrySustained(AX)
	SUBQ verdicts_base+32(FP), DI
	MOVQ DI, ret+56(FP)
	RET
