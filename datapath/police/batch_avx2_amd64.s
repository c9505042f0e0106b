//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// This follows batch_avx512_amd64.s. The lanes hold the cells 0, 2, 1 and 3, which spares shuffles across halves.

#define rule(clp, field) (Profile_rules+clp*Rule__size+field)(R13)
#define connection(i)    (i*Arrival__size+Arrival_Connection)
#define entryTATs        (entry_State+State_peak)

// The sustained bucket of each CLP is kept on the stack.
#define scale(clp)    (clp*96)(SP)
#define interval(clp) (clp*96+32)(SP)
#define limit(clp)    (clp*96+64)(SP)
#define window        192(SP)
#define profiles      224(SP)
#define onExcess      256(SP)

#define KEEP(from, to) \
	VPBROADCASTQ from, Y0; \
	VMOVDQU      Y0, to

#define FETCH(i, to) \
	MOVL       connection(i)(R15), to; \
	SHLQ       $5, to;                 \
	PREFETCHT0 (R14)(to*1);            \
	MOVL       connection(i)(SI), to;  \
	CMPQ       to, R8;                 \
	JAE        done;                   \
	SHLQ       $5, to

#define APART(a, b) \
	CMPQ a, b; \
	JEQ  done

#define LOAD(offset, a, b, half, whole) \
	VMOVDQU     offset(R14)(a*1), half; \
	VINSERTI128 $1, offset(R14)(b*1), whole, whole

// MULTIPLY takes the ticks in Y0 and their upper halves in Y4. AVX2 multiplies only 32 bits by 32.
#define MULTIPLY(factor, upper, product) \
	VPMULUDQ upper, Y0, Y8;       \
	VPMULUDQ factor, Y4, Y9;      \
	VPMULUDQ factor, Y0, product; \
	VPADDQ   Y8, Y9, Y8;          \
	VPSLLQ   $32, Y8, Y8;         \
	VPADDQ   Y8, product, product

// BY_CLP chooses by the sign bits of Y1.
#define BY_CLP(field, to) \
	VMOVDQU   field(0), to; \
	VBLENDVPD Y1, field(1), to, to

// func judgeFours(entries []entry, cells []Arrival, verdicts []Verdict, profile *Profile) int
TEXT ·judgeFours(SB), NOSPLIT, $288-88
	MOVQ entries_base+0(FP), R14
	MOVQ entries_len+8(FP), R8
	MOVQ cells_base+24(FP), SI
	MOVQ cells_len+32(FP), R12
	MOVQ verdicts_base+48(FP), DI
	MOVQ profile+72(FP), R13
	ANDQ $-4, R12
	SHLQ $4, R12
	LEAQ (-4*Arrival__size)(SI)(R12*1), R12 // the last group

	KEEP(rule(0, Rule_Sustained+Scaled_Scale), scale(0))
	KEEP(rule(0, Rule_Sustained+Scaled_Interval), interval(0))
	KEEP(rule(0, Rule_Sustained+Scaled_Limit), limit(0))
	KEEP(rule(1, Rule_Sustained+Scaled_Scale), scale(1))
	KEEP(rule(1, Rule_Sustained+Scaled_Interval), interval(1))
	KEEP(rule(1, Rule_Sustained+Scaled_Limit), limit(1))
	KEEP(rule(0, Rule_Window), window)
	VMOVQ        R13, X0
	KEEP(X0, profiles)
	MOVBLZX      rule(0, Rule_OnExcess), AX
	VMOVQ        AX, X0
	KEEP(X0, onExcess)
	VPBROADCASTQ rule(0, Rule_Peak+Scaled_Scale), Y10
	VPSRLQ       $32, Y10, Y11
	VPBROADCASTQ rule(0, Rule_Peak+Scaled_Interval), Y12
	VPBROADCASTQ rule(0, Rule_Peak+Scaled_Limit), Y13
	MOVL         $const_Drop, AX
	VMOVQ        AX, X14
	VPBROADCASTQ X14, Y14
	VPCMPEQQ     Y15, Y15, Y15
	VPSLLQ       $63, Y15, Y15                           // the sign bit

	PCALIGN $64

next:
	PREFETCHNTA const_cellsAhead(SI)
	LEAQ        (const_vectorLookahead*Arrival__size)(SI), R15
	CMPQ        R15, R12
	CMOVQHI     R12, R15
	FETCH(0, AX)
	FETCH(1, BX)
	FETCH(2, CX)
	FETCH(3, DX)
	APART(AX, BX)
	APART(AX, CX)
	APART(AX, DX)
	APART(BX, CX)
	APART(BX, DX)
	APART(CX, DX)

	VMOVDQU     (SI), Y1
	VPUNPCKLQDQ 32(SI), Y1, Y0 // times
	VPUNPCKHQDQ 32(SI), Y1, Y1
	VPSLLQ      $31, Y1, Y1    // CLP, as the sign
	LOAD(0, AX, BX, X2, Y2)
	LOAD(0, CX, DX, X4, Y4)
	LOAD(16, AX, BX, X5, Y5)
	LOAD(16, CX, DX, X6, Y6)
	VPUNPCKLQDQ Y4, Y2, Y7     // bases
	VPUNPCKHQDQ Y4, Y2, Y2     // peak TATs
	VPUNPCKLQDQ Y6, Y5, Y3     // sustained TATs
	VPUNPCKHQDQ Y6, Y5, Y5     // profiles

	VPXOR     Y15, Y0, Y0
	VPSUBQ    Y7, Y0, Y0
	VPCMPEQQ  profiles, Y5, Y5
	VPSUBQ    window, Y0, Y4
	VPANDN    Y4, Y0, Y4       // negative where the ticks are from 0 up to the window
	VPAND     Y5, Y4, Y4
	VMOVMSKPD Y4, R9
	CMPL      R9, $15
	JNE       done

	VPSRLQ $32, Y0, Y4
	MULTIPLY(Y10, Y11, Y5)
	BY_CLP(scale, Y6)
	VPSRLQ $32, Y6, Y7
	MULTIPLY(Y6, Y7, Y6)

	// Y5 and Y6 become the TATs if the cell is charged, and Y0 and Y4 mark the buckets that it fails.
	VPSUBQ    Y5, Y2, Y0
	VPSUBQ    Y6, Y3, Y4
	VBLENDVPD Y0, Y5, Y2, Y5
	VBLENDVPD Y4, Y6, Y3, Y6
	BY_CLP(interval, Y7)
	BY_CLP(limit, Y8)
	VPADDQ    Y12, Y5, Y5
	VPADDQ    Y7, Y6, Y6
	VPCMPGTQ  Y13, Y0, Y0
	VPCMPGTQ  Y8, Y4, Y4
	VPAND     onExcess, Y4, Y7
	VBLENDVPD Y0, Y14, Y7, Y7  // verdicts
	VPOR      Y0, Y4, Y4
	VPCMPEQQ  Y14, Y7, Y0
	VBLENDVPD Y0, Y2, Y5, Y2
	VBLENDVPD Y4, Y3, Y6, Y3

	VPUNPCKLQDQ  Y3, Y2, Y0
	VPUNPCKHQDQ  Y3, Y2, Y1
	VMOVDQU      X0, entryTATs(R14)(AX*1)
	VEXTRACTI128 $1, Y0, entryTATs(R14)(BX*1)
	VMOVDQU      X1, entryTATs(R14)(CX*1)
	VEXTRACTI128 $1, Y1, entryTATs(R14)(DX*1)
	VEXTRACTI128 $1, Y7, X0
	VPUNPCKLBW   X0, X7, X1
	VPUNPCKHBW   X0, X7, X0
	VPUNPCKLWD   X0, X1, X0
	VMOVD        X0, (DI)

	ADDQ $4, DI
	ADDQ $(4*Arrival__size), SI
	CMPQ SI, R12
	JLS  next

done:
	VZEROUPPER
	SUBQ verdicts_base+48(FP), DI
	MOVQ DI, ret+80(FP)
	RET
