//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// R15 is the line termination, R10 the end of its ready list, and R11 the hand of its wheel. AX is a terminal, and BX the
// offset of its account.
#define config(field)  (LineTermination_config+field)(R15)
#define account(field) (LineTermination_accounts+field)(R15)(BX*1)
#define next(node)     (LineTermination_wheel+wheel_next)(R15)(node*2)
#define last(bucket)   (LineTermination_wheel+wheel_last)(R15)(bucket*2)
#define firstReady     (LineTermination_wheel+wheel_next+2*const_ready)(R15)

// REPORT is account.report and wheel.linkIf, for the queue length in DX.
#define REPORT \
	SUBL    account(account_outstanding), DX; \
	MOVL    DX, account(account_requests);    \
	MOVW    AX, next(R10);                    \
	NEGL    DX;                               \
	SARL    $31, DX;                          \
	MOVL    account(account_awake), CX;       \
	ORL     CX, DX;                           \
	MOVL    DX, account(account_awake);       \
	CMPL    CX, DX;                           \
	CMOVLNE AX, R10

// func permit(lt *LineTermination, sent []Permit, slots []Slot, grants []Grant)
TEXT ·permit(SB), NOSPLIT, $8-80
	MOVQ lt+0(FP), R15
	MOVQ sent_base+8(FP), R8
	MOVQ sent_len+16(FP), R9
	LEAQ (R8)(R9*4), R9
	MOVQ slots_base+32(FP), SI
	MOVQ grants_base+56(FP), DI
	MOVL (LineTermination_wheel+wheel_lastReady)(R15), R10
	MOVL (LineTermination_wheel+wheel_hand)(R15), R11
	MOVQ (LineTermination_fifo+8)(R15), AX
	DECQ AX
	MOVQ AX, fifoMask-8(SP)

	PCALIGN $32

step:
	// wheel.turn
	INCL    R11
	ANDL    $(const_WheelSlots-1), R11
	MOVWLZX last(R11), AX
	LEAL    const_firstBucket(R11), BX
	MOVW    BX, last(R11)
	MOVWLZX next(BX), CX
	MOVW    CX, next(R10)
	CMPL    AX, BX
	CMOVLNE AX, R10

	MOVWLZX 1(R8), AX
	SUBL    $const_cellClass, AX
	JCS     readBlock
	CMPL    AX, $const_MaxTerminals
	JAE     visit
	MOVL    AX, BX
	SHLL    $5, BX
	DECL    account(account_outstanding)
	MOVL    (SI), DX
	BSWAPL  DX
	SHRL    $8, DX
	XORL    $(const_Preamble<<const_queueBits), DX
	CMPL    DX, $const_MaxQueueField
	JHI     visit
	REPORT

visit:
	MOVL    LineTermination_tail(R15), R13
	CMPL    R10, $const_ready
	JEQ     grant
	MOVWLZX firstReady, AX
	MOVQ    config(Config_Visits), R12
	MOVL    LineTermination_head(R15), R14
	ADDL    config(Config_FIFO), R14       // the tail of a full FIFO

terminal:
	CMPL R13, R14
	JEQ  stop
	MOVL AX, BX
	SHLL $5, BX
	CMPL account(account_laps), $0
	JNE  lap
	CMPL account(account_requests), $0
	JLE  sleep
	DECL account(account_requests)
	INCL account(account_outstanding)
	MOVL R13, CX
	ANDL fifoMask-8(SP), CX
	MOVQ LineTermination_fifo(R15), DX
	MOVW AX, (DX)(CX*2)
	INCL R13

	// account.addSpacing leaves the wait in CX.
	MOVL account(account_spacing+Spacing_Numerator), DX
	SUBL DX, account(account_credit)
	SBBL DX, DX
	MOVL account(account_spacing+Spacing_Whole), CX
	SUBL DX, CX
	ANDL account(account_spacing+Spacing_Denominator), DX
	ADDL DX, account(account_credit)
	LEAL -1(CX), DX
	SHRL $const_wheelBits, DX
	MOVL DX, account(account_laps)
	ADDL R11, CX
	ANDL $(const_WheelSlots-1), CX

park:
	MOVWLZX last(CX), DX
	MOVW    AX, next(DX)
	MOVW    AX, last(CX)

visited:
	CMPL    AX, R10
	JEQ     allVisited
	MOVWLZX next(AX), AX
	DECQ    R12
	JNE     terminal

stop:
	MOVW AX, firstReady
	JMP  grant

lap:
	DECL account(account_laps)
	MOVL R11, CX
	JMP  park

sleep:
	MOVL $0, account(account_awake)
	JMP  visited

allVisited:
	MOVL $const_ready, R10

grant:
	MOVL    R13, LineTermination_tail(R15)
	MOVL    LineTermination_head(R15), CX
	MOVQ    LineTermination_sinceBlock(R15), DX
	INCQ    DX
	CMPL    CX, R13
	JEQ     blockPermit
	CMPQ    DX, config(Config_BlockPeriod)
	JEQ     blockPermit
	MOVL    CX, AX
	ANDL    fifoMask-8(SP), AX
	MOVQ    LineTermination_fifo(R15), BX
	MOVWLZX (BX)(AX*2), AX
	ORL     $const_cellClass, AX
	INCL    CX
	MOVL    CX, LineTermination_head(R15)

seal:
	MOVQ    DX, LineTermination_sinceBlock(R15)
	SUBL    CX, R13
	MOVBLZX AX, BX
	MOVBLZX AH, CX
	SHLL    $8, AX
	LEAQ    ·crcOfLow(SB), DX
	MOVB    (DX)(BX*1), AX
	LEAQ    ·crcOfHigh(SB), DX
	XORB    (DX)(CX*1), AX
	MOVL    AX, (R8)
	MOVL    AX, Grant_Permit(DI)
	MOVQ    R13, Grant_Waiting(DI)              // and no request is refused
	ADDQ    $const_SlotSize, SI
	ADDQ    $Grant__size, DI
	ADDQ    $4, R8
	CMPQ    R8, R9
	JNE     step

	MOVL R10, (LineTermination_wheel+wheel_lastReady)(R15)
	MOVL R11, (LineTermination_wheel+wheel_hand)(R15)
	RET

blockPermit:
	MOVQ    LineTermination_nextBlock(R15), AX
	MOVQ    config(Config_BlockSize), BX
	XORL    DX, DX
	ADDQ    AX, BX
	CMPQ    BX, config(Config_Terminals)
	CMOVQGE DX, BX
	MOVQ    BX, LineTermination_nextBlock(R15)
	JMP     seal

readBlock:
	ADDL    $const_cellClass, AX
	MOVL    AX, BX
	SHLL    $5, BX
	MOVL    AX, R13
	ADDL    config(Config_BlockSize), R13
	CMPL    R13, config(Config_Terminals)
	CMOVLGT config(Config_Terminals), R13 // the terminal after the block
	MOVQ    SI, R12
	LEAQ    ·minislots(SB), R14

minislot:
	MOVL    (R12), CX
	MOVBLZX 2(R12), DX
	BSWAPL  CX
	ANDL    $const_MaxQueueField, DX
	ANDL    $~0xf, CX
	CMPL    CX, (R14)(DX*4)
	JNE     damaged
	REPORT

damaged:
	ADDQ $const_MinislotSize, R12
	ADDL $account__size, BX
	INCL AX
	CMPL AX, R13
	JNE  minislot
	JMP  visit
