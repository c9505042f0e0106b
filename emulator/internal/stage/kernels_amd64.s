//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// func setArrivalsAMD64(arrivals []police.Arrival, cells []Cell)
TEXT ·setArrivalsAMD64(SB), NOSPLIT, $0-48
	MOVQ  arrivals_base+0(FP), DI
	MOVQ  cells_base+24(FP), SI
	MOVQ  cells_len+32(FP), CX
	TESTQ CX, CX
	JEQ   done

	PCALIGN $64

next:
	MOVQ (SI), AX
	MOVQ const_cellLabel(SI), BX
	MOVQ AX, (DI)
	MOVL BX, DX
	SHRQ $const_connectionShift, BX
	ANDL $const_connectionMask, BX
	ANDL $1, DX
	MOVL BX, const_arrivalConnection(DI)
	MOVB DX, const_arrivalCLP(DI)
	ADDQ $const_cellSize, SI
	ADDQ $const_arrivalSize, DI
	DECQ CX
	JNE  next

done:
	RET

// func enforceAMD64(cells []Cell, verdicts []police.Verdict, outcomes []tally.Counts) int
TEXT ·enforceAMD64(SB), NOSPLIT, $0-80
	MOVQ cells_base+0(FP), SI
	MOVQ verdicts_base+24(FP), R8
	MOVQ cells_len+8(FP), CX
	MOVQ outcomes_base+48(FP), R9
	MOVQ outcomes_len+56(FP), R10
	MOVQ SI, DI
	ADDQ CX, R8
	NEGQ CX
	JEQ  done

	PCALIGN $64

next:
	MOVBLZX (R8)(CX*1), AX
	MOVUPS  (SI), X0
	MOVQ    16(SI), R11
	MOVQ    const_cellLabel(SI), BX
	MOVL    BX, DX
	ANDL    $const_rowMask, DX
	CMPQ    DX, R10
	JAE     unknown
	IMUL3L  $(const_countsSize/8), DX, DX
	ANDL    $3, AX
	ADDL    AX, DX
	INCQ    (R9)(DX*8)

	// Every cell is stored, and the next one overwrites it if it was dropped. Only Tag is odd.
	MOVL    AX, DX
	ANDL    $1, DX
	ORQ     DX, BX
	MOVUPS  X0, (DI)
	MOVQ    R11, 16(DI)
	MOVQ    BX, const_cellLabel(DI)
	LEAQ    const_cellSize(DI), DX
	CMPL    AX, $const_dropVerdict
	CMOVQLT DX, DI
	ADDQ    $const_cellSize, SI
	INCQ    CX
	JNE     next

done:
	SUBQ cells_base+0(FP), DI
	SHRQ $5, DI
	MOVQ DI, ret+72(FP)
	RET

unknown:
	MOVQ $-1, ret+72(FP)
	RET

// func countWhileRoomAMD64(cells []Cell, free datapath.Tick, limits *[2]datapath.Tick, offered, delays []uint64, rowSize int) (n int, newFree datapath.Tick)
TEXT ·countWhileRoomAMD64(SB), NOSPLIT, $0-112
	MOVQ cells_base+0(FP), SI
	MOVQ cells_len+8(FP), DI
	SHLQ $5, DI
	ADDQ SI, DI
	MOVQ free+24(FP), R8
	MOVQ limits+32(FP), R9
	MOVQ offered_base+40(FP), R10
	MOVQ offered_len+48(FP), R11
	MOVQ delays_base+64(FP), R12
	MOVQ rowSize+88(FP), R13
	CMPQ SI, DI
	JEQ  done

	PCALIGN $64

next:
	MOVL    const_cellLabel(SI), BX
	ANDL    $const_rowMask, BX
	CMPQ    BX, R11
	JAE     done
	INCQ    (R10)(BX*8)
	MOVQ    (SI), AX
	MOVQ    R8, DX
	CMPQ    DX, AX
	CMOVQLT AX, DX
	MOVQ    DX, CX
	SUBQ    AX, CX                 // the cells that it finds
	MOVL    BX, AX
	ANDL    $1, AX
	CMPQ    CX, (R9)(AX*8)
	JAE     done
	LEAQ    1(DX), R8
	IMULQ   R13, BX
	ADDQ    CX, BX
	INCQ    8(R12)(BX*8)
	ADDQ    $const_cellSize, SI
	CMPQ    SI, DI
	JNE     next

done:
	SUBQ cells_base+0(FP), SI
	SHRQ $5, SI
	MOVQ SI, n+96(FP)
	MOVQ R8, newFree+104(FP)
	RET
