//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// func countingSortAMD64(dst, src []Event, starts []uint32, from datapath.Tick) (ok bool)
TEXT ·countingSortAMD64(SB), NOSPLIT, $0-81
	MOVQ dst_base+0(FP), DI
	MOVQ src_len+32(FP), R11
	SHLQ $4, R11
	MOVQ src_base+24(FP), SI
	ADDQ R11, SI             // each loop counts up from minus its length
	NEGQ R11
	MOVQ starts_base+48(FP), R8
	MOVQ starts_len+56(FP), R9
	MOVQ from+72(FP), R10
	MOVB $0, ok+80(FP)
	MOVQ R11, CX

	PCALIGN $32

count:
	MOVQ Event_At(SI)(CX*1), AX
	SUBQ R10, AX
	CMPQ AX, R9
	JAE  done
	INCL (R8)(AX*4)
	ADDQ $Event__size, CX
	JNE  count

	LEAQ (R8)(R9*4), DX
	NEGQ R9
	XORL BX, BX

	PCALIGN $16

sum:
	MOVL (DX)(R9*4), AX
	MOVL BX, (DX)(R9*4)
	ADDL AX, BX
	INCQ R9
	JNE  sum

	// The keys are in range now, so the counters can be indexed by the slot itself.
	SHLQ $2, R10
	SUBQ R10, R8

	PCALIGN $32

move:
	MOVQ   Event_At(SI)(R11*1), AX
	MOVUPS (SI)(R11*1), X0
	MOVL   (R8)(AX*4), BX
	LEAL   1(BX), DX
	MOVL   DX, (R8)(AX*4)
	ADDQ   BX, BX
	MOVUPS X0, (DI)(BX*8)
	ADDQ   $Event__size, R11
	JNE    move
	MOVB   $1, ok+80(FP)

done:
	RET
