//go:build !purego

#include "go_asm.h"
#include "textflag.h"

#define peak(field)           (Profile_rules+Rule_Peak+field)(R13)
#define sustained(clp, field) (Profile_rules+clp*Rule__size+Rule_Sustained+field)(R13)
#define connection(i)         (i*Arrival__size+Arrival_Connection)
#define entryTATs             (entry_State+State_peak)

// The predicates of VPCMPQ and VPCMPUQ.
#define IS_NE $4
#define IS_GE $5
#define IS_GT $6

#define PREFETCH(i) \
	MOVL       connection(i)(R15), AX; \
	SHLQ       $5, AX;                 \
	PREFETCHT0 (R14)(AX*1)

// LOAD puts the entries of two cells in one vector, and leaves their offsets in two registers.
#define LOAD(i, j, first, second, half, whole) \
	MOVL         connection(i)(SI), first;  \
	MOVL         connection(j)(SI), second; \
	SHLQ         $5, first;                 \
	SHLQ         $5, second;                \
	VMOVDQU      (R14)(first*1), half;      \
	VINSERTI64X4 $1, (R14)(second*1), whole, whole

#define STORE(half, whole, a, b, c, d) \
	VMOVDQU       half, entryTATs(R14)(a*1);      \
	VEXTRACTI32X4 $1, whole, entryTATs(R14)(b*1); \
	VEXTRACTI32X4 $2, whole, entryTATs(R14)(c*1); \
	VEXTRACTI32X4 $3, whole, entryTATs(R14)(d*1)

DATA  evenWords<>+0(SB)/8, $0x0e0c0a0806040200
GLOBL evenWords<>(SB), RODATA|NOPTR, $8

// func judgeEights(entries []entry, cells []Arrival, verdicts []Verdict, profile *Profile) int
TEXT ·judgeEights(SB), NOSPLIT, $0-88
	MOVQ entries_base+0(FP), R14
	MOVQ cells_base+24(FP), SI
	MOVQ cells_len+32(FP), R12
	MOVQ verdicts_base+48(FP), DI
	MOVQ profile+72(FP), R13
	ANDQ $-8, R12
	SHLQ $4, R12
	LEAQ (-8*Arrival__size)(SI)(R12*1), R12 // the last group

	VPBROADCASTQ entries_len+8(FP), Z16
	VPBROADCASTQ R13, Z17
	VPBROADCASTQ (Profile_rules+Rule_Window)(R13), Z18
	VPBROADCASTQ peak(Scaled_Scale), Z19
	VPBROADCASTQ peak(Scaled_Interval), Z20
	VPBROADCASTQ peak(Scaled_Limit), Z21
	MOVBLZX      (Profile_rules+Rule_OnExcess)(R13), AX
	VPBROADCASTQ AX, Z22
	MOVL         $const_Drop, AX
	VPBROADCASTQ AX, Z23
	MOVL         $1, AX
	VPBROADCASTQ AX, Z24
	VPMOVZXBQ    evenWords<>(SB), Z25
	VPADDQ       Z24, Z25, Z26            // the odd words
	VPSLLQ       $63, Z24, Z27            // the sign bit
	VPSLLQ       $32, Z24, Z28            // CLP, in the word that holds the connection
	VPSUBQ       Z24, Z28, Z24            // the connection there
	VPBROADCASTQ sustained(0, Scaled_Scale), Z29
	VPBROADCASTQ sustained(0, Scaled_Interval), Z30
	VPBROADCASTQ sustained(0, Scaled_Limit), Z31

	PCALIGN $64

next:
	PREFETCHNTA const_cellsAhead(SI)
	PREFETCHNTA (const_cellsAhead+64)(SI)
	LEAQ    (const_vectorLookahead*Arrival__size)(SI), R15
	CMPQ    R15, R12
	CMOVQHI R12, R15
	PREFETCH(0)
	PREFETCH(1)
	PREFETCH(2)
	PREFETCH(3)
	PREFETCH(4)
	PREFETCH(5)
	PREFETCH(6)
	PREFETCH(7)

	// Z0 gets the times, and K1 the cells with CLP=1. Stop at a connection that is unknown or comes twice.
	VMOVDQU64   (SI), Z0
	VMOVDQA64   Z0, Z1
	VPERMT2Q    64(SI), Z25, Z0
	VPERMT2Q    64(SI), Z26, Z1
	VPTESTMQ    Z28, Z1, K1
	VPANDQ      Z24, Z1, Z1
	VPCMPUQ     IS_GE, Z16, Z1, K2
	VPCONFLICTQ Z1, Z1
	VPTESTMQ    Z1, Z1, K3
	KORTESTB    K2, K3
	JNE         done

	// Transposing the eight entries is faster than four gathers.
	LOAD(0, 2, AX, CX, Y1, Z1)
	LOAD(1, 3, BX, DX, Y2, Z2)
	LOAD(4, 6, R8, R10, Y3, Z3)
	LOAD(5, 7, R9, R11, Y4, Z4)
	VPUNPCKLQDQ Z2, Z1, Z5
	VPUNPCKHQDQ Z2, Z1, Z6
	VPUNPCKLQDQ Z4, Z3, Z7
	VPUNPCKHQDQ Z4, Z3, Z8
	VSHUFI64X2  $0x88, Z7, Z5, Z1 // bases
	VSHUFI64X2  $0x88, Z8, Z6, Z2 // peak TATs
	VSHUFI64X2  $0xdd, Z7, Z5, Z3 // sustained TATs
	VSHUFI64X2  $0xdd, Z8, Z6, Z4 // profiles

	// Stop at another profile, or a time outside the window.
	VPXORQ   Z27, Z0, Z0
	VPSUBQ   Z1, Z0, Z0
	VPCMPQ   IS_NE, Z17, Z4, K2
	VPCMPUQ  IS_GE, Z18, Z0, K3
	KORTESTB K2, K3
	JNE      done

	// Only the sustained bucket depends on CLP. Z4 and Z5 get the time in each bucket's unit.
	VPBLENDMQ.BCST sustained(1, Scaled_Scale), Z29, K1, Z5
	VPBLENDMQ.BCST sustained(1, Scaled_Interval), Z30, K1, Z6
	VPBLENDMQ.BCST sustained(1, Scaled_Limit), Z31, K1, Z7
	VPMULLQ        Z19, Z0, Z4
	VPMULLQ        Z5, Z0, Z5
	VPSUBQ         Z4, Z2, Z8
	VPSUBQ         Z5, Z3, Z9
	VPCMPQ         IS_GT, Z21, Z8, K2
	VPCMPQ         IS_GT, Z7, Z9, K3
	VMOVDQA64.Z    Z22, K3, Z0
	VMOVDQA64      Z23, K2, Z0
	VPMOVQB        Z0, (DI)

	VPCMPQ      IS_NE, Z23, Z0, K2
	VPTESTNMQ   Z0, Z0, K3
	VPMAXSQ     Z2, Z4, Z4
	VPMAXSQ     Z3, Z5, Z5
	VPADDQ      Z20, Z4, K2, Z2
	VPADDQ      Z6, Z5, K3, Z3
	VPUNPCKLQDQ Z3, Z2, Z0
	VPUNPCKHQDQ Z3, Z2, Z1
	STORE(X0, Z0, AX, CX, R8, R10)
	STORE(X1, Z1, BX, DX, R9, R11)

	ADDQ $8, DI
	ADDQ $(8*Arrival__size), SI
	CMPQ SI, R12
	JLS  next

done:
	VZEROUPPER
	SUBQ verdicts_base+48(FP), DI
	MOVQ DI, ret+80(FP)
	RET
