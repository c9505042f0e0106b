//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// R15 is the queues and R11 their pool, R9 the present slot and DI its bits on the fibre. BX is a queue.

// REQUEST writes the queue's length, given in CX.
#define REQUEST(to) \
	MOVL    $const_maxQueueField, DX; \
	CMPL    CX, DX;                   \
	CMOVLLT CX, DX;                   \
	MOVL    (R14)(DX*4), DX;          \
	MOVL    DX, to

// REPORT is queue.report.
#define REPORT \
	MOVL queue_open(BX), CX;      \
	LEAQ (CX)(CX*4), CX;          \
	MOVQ R9, node_heard(R11)(CX*8); \
	MOVL queue_tail(BX), CX;      \
	MOVL CX, queue_open(BX);      \
	MOVQ $-1, queue_wokeAt(BX)

// func runUsualAMD64(q *queues, grants []mac.Grant, slots []mac.Slot, now datapath.Tick) int
TEXT ·runUsualAMD64(SB), NOSPLIT, $16-72
	MOVQ  q+0(FP), R15
	MOVQ  grants_base+8(FP), R10
	MOVQ  slots_base+32(FP), DI
	MOVQ  now+56(FP), R9
	MOVQ  grants_len+16(FP), AX
	ADDQ  R9, AX
	MOVQ  AX, end-8(SP)
	MOVQ  queues_pool(R15), R11
	MOVL  queues_free(R15), R12
	LEAQ  ·requests(SB), R14
	MOVQ  queues_stored(R15), SI
	MOVQ  (queues_in+8)(R15), R8
	IMULQ $const_cellSize, SI
	IMULQ $const_cellSize, R8
	ADDQ  queues_in(R15), SI     // the next arrival
	ADDQ  queues_in(R15), R8     // their end
	MOVQ  queues_sent(R15), R13
	IMULQ $departure__size, R13

	PCALIGN $32

arrival:
	CMPQ  SI, R8
	JEQ   answer
	CMPQ  (SI), R9
	JGT   answer
	MOVQ  const_cellLabel(SI), AX
	MOVQ  AX, CX
	SHRQ  $const_connectionShift, CX
	ANDL  $const_connectionMask, CX
	CMPQ  CX, (queues_queueOf+8)(R15)
	JAE   done
	MOVQ  queues_queueOf(R15), BX
	MOVQ  (BX)(CX*8), BX
	MOVL  queue_length(BX), CX
	CMPQ  CX, queues_capacity(R15)
	JEQ   done
	TESTL R12, R12
	JEQ   done

	MOVQ    queue_wokeAt(BX), DX
	TESTL   CX, CX
	CMOVQEQ R9, DX
	MOVQ    DX, queue_wokeAt(BX)
	INCL    CX
	MOVL    CX, queue_length(BX)
	TESTL   $const_unmeasuredBit, AX
	JNE     store
	MOVQ    queue_sums(BX), DX
	INCQ    terminalSums_offered(DX)
	CMPQ    CX, terminalSums_bufferPeak(DX)
	CMOVQCS terminalSums_bufferPeak(DX), CX
	MOVQ    CX, terminalSums_bufferPeak(DX)

store:
	MOVL queue_tail(BX), CX
	MOVL R12, queue_tail(BX)
	LEAQ (CX)(CX*4), DX
	MOVQ R9, node_heard(R11)(DX*8)
	MOVQ R9, node_since(R11)(DX*8)
	MOVQ AX, node_label(R11)(DX*8)
	MOVL R12, node_next(R11)(DX*8)
	ANDL $1, AX
	ADDQ AX, queue_clp1(BX)
	MOVQ const_cellBorn(SI), AX
	MOVQ AX, node_born(R11)(DX*8)
	LEAQ (R12)(R12*4), DX
	MOVL CX, node_previous(R11)(DX*8)
	MOVL node_next(R11)(DX*8), R12
	ADDQ $const_cellSize, SI
	JMP  arrival

answer:
	MOVWLZX 1(R10), AX
	SUBL    $const_cellClass, AX
	JCS     block
	CMPQ    AX, (queues_queues+8)(R15)
	JAE     dark
	MOVL    AX, BX
	SHLL    $6, BX
	ADDQ    queues_queues(R15), BX
	MOVL    queue_head(BX), DX
	MOVL    queue_length(BX), CX
	DECL    CX
	JMI     done
	CMPB    queues_polling(R15), $0
	JEQ     send
	CMPL    DX, queue_open(BX)
	JEQ     done

send:
	CMPQ queues_spared(R15), $0
	JEQ  done
	DECQ queues_spared(R15)
	MOVL CX, queue_length(BX)
	MOVQ R9, (queues_leaving+departure_slot)(R15)(R13*1)
	MOVL DX, (queues_leaving+departure_node)(R15)(R13*1)
	MOVL AX, (queues_leaving+departure_terminal)(R15)(R13*1)
	ADDQ $departure__size, R13
	LEAQ (DX)(DX*4), DX
	MOVL node_next(R11)(DX*8), DX
	MOVL DX, queue_head(BX)
	REQUEST((DI))
	CMPB queues_polling(R15), $0
	JNE  nextSlot
	REPORT

nextSlot:
	ADDQ $const_grantSize, R10
	ADDQ $const_slotSize, DI
	INCQ R9
	CMPQ R9, end-8(SP)
	JNE  arrival

done:
	MOVL R12, queues_free(R15)
	SUBQ queues_in(R15), SI
	SHRQ $5, SI
	MOVQ SI, queues_stored(R15)
	SHRQ $4, R13
	MOVQ R13, queues_sent(R15)
	SUBQ now+56(FP), R9
	MOVQ R9, ret+64(FP)
	RET

dark:
	MOVL $0, (DI)
	JMP  nextSlot

block:
	ADDL    $const_cellClass, AX
	MOVL    AX, BX
	SHLL    $6, BX
	ADDQ    queues_queues(R15), BX
	NEGQ    AX
	ADDQ    (queues_queues+8)(R15), AX
	CMPQ    AX, queues_blockSize(R15)
	CMOVQGT queues_blockSize(R15), AX  // the terminals asked
	CMPQ    AX, queues_spared(R15)
	JGT     done
	SUBQ    AX, queues_spared(R15)
	XORPS   X0, X0
	MOVUPS  X0, (DI)
	MOVUPS  X0, 16(DI)
	MOVUPS  X0, 32(DI)
	MOVQ    X0, 48(DI)
	MOVQ    DI, slot-16(SP)

minislot:
	MOVL queue_length(BX), CX
	REQUEST((DI))
	REPORT
	ADDQ $4, DI
	ADDQ $queue__size, BX
	DECQ AX
	JNE  minislot
	MOVQ slot-16(SP), DI
	JMP  nextSlot
