//go:build !purego

#include "go_asm.h"
#include "textflag.h"

#define entryBase      (entry_State+State_base)
#define entryPeak      (entry_State+State_peak)
#define entrySustained (entry_State+State_sustained)

// SI  the cell        DI  its verdict      R12  the end of the verdicts   R13  bytes to look ahead
// AX  its entry       BX  its rule         R14  the entries               R15  their number
// func judgeAhead(entries []entry, cells []Arrival, verdicts []Verdict, ahead int) int
TEXT ·judgeAhead(SB), NOSPLIT, $0-88
	MOVQ  entries_base+0(FP), R14
	MOVQ  cells_base+24(FP), SI
	MOVQ  verdicts_base+48(FP), DI
	MOVQ  cells_len+32(FP), R12
	MOVQ  entries_len+8(FP), R15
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
	MOVBLZX Arrival_CLP(SI), BX
	SHLB    $7, BX                      // keeps only the low bit
	ADDQ    entry_profile(AX), BX
	MOVQ    Arrival_Time(SI), CX
	BTCQ    $63, CX
	SUBQ    entryBase(AX), CX
	CMPQ    CX, (Profile_rules+Rule_Window)(BX)
	JAE     done

	// CX and DX become the TATs if the cell is charged, and R10 and R11 the levels that it finds.
	MOVQ    CX, DX
	IMULQ   (Profile_rules+Rule_Peak+Scaled_Scale)(BX), CX
	IMULQ   (Profile_rules+Rule_Sustained+Scaled_Scale)(BX), DX
	MOVQ    entryPeak(AX), R8
	MOVQ    entrySustained(AX), R9
	MOVQ    R8, R10
	SUBQ    CX, R10
	CMOVQGT R8, CX
	ADDQ    (Profile_rules+Rule_Peak+Scaled_Interval)(BX), CX
	MOVQ    R9, R11
	SUBQ    DX, R11
	CMOVQGT R9, DX
	ADDQ    (Profile_rules+Rule_Sustained+Scaled_Interval)(BX), DX

	// R11 becomes the verdict. A move leaves the flags alone.
	CMPQ    R11, (Profile_rules+Rule_Sustained+Scaled_Limit)(BX)
	MOVBLZX (Profile_rules+Rule_OnExcess)(BX), R11
	CMOVLLE verdicts<>+0(SB), R11
	CMPQ    R10, (Profile_rules+Rule_Peak+Scaled_Limit)(BX)
	CMOVLGT verdicts<>+4(SB), R11

	CMPL    R11, $const_Tag
	CMOVQGT R8, CX
	CMOVQGE R9, DX
	MOVQ    CX, entryPeak(AX)
	MOVQ    DX, entrySustained(AX)
	MOVB    R11, (DI)

	ADDQ $Arrival__size, SI
	INCQ DI
	CMPQ DI, R12
	JNE  next

done:
	SUBQ verdicts_base+48(FP), DI
	MOVQ DI, ret+80(FP)
	RET

DATA  verdicts<>+0(SB)/4, $const_Pass
DATA  verdicts<>+4(SB)/4, $const_Drop
GLOBL verdicts<>(SB), RODATA|NOPTR, $8
