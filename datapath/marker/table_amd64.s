//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// Each loop has the profile in BX, the packet in SI, its colour's place in DI, and the end of the colours in R12.
#define rule(field) (Profile_rule+field)(BX)

// LOAD leaves the flow's state at AX, and its debts, less the gains since its last packet, in R8 and R9. The flags are
// those of the committed debt. A prefetch never faults, so the flow ahead needs no check.
#define LOAD \
	MOVL       Packet_Flow(SI)(R13*1), AX;             \
	LEAQ       (AX)(AX*2), AX;                         \
	PREFETCHT0 8(R14)(AX*8);                           \
	MOVL       Packet_Flow(SI), AX;                    \
	CMPQ       AX, R15;                                \
	JAE        done;                                   \
	LEAQ       (AX)(AX*2), AX;                         \
	LEAQ       (R14)(AX*8), AX;                        \
	MOVQ       Packet_Time(SI), DX;                    \
	XORQ       constants<>+16(SB), DX;                 \
	MOVQ       DX, CX;                                 \
	SUBQ       State_latest(AX), CX;                   \
	JCS        done;                                   \
	CMPQ       CX, Profile_window(BX);                 \
	JAE        done;                                   \
	MOVQ       DX, State_latest(AX);                   \
	MOVQ       CX, DX;                                 \
	IMULQ      rule(Rule_Committed+Bucket_Rate), CX;   \
	IMULQ      rule(Rule_Second+Bucket_Rate), DX;      \
	MOVQ       State_committed(AX), R8;                \
	MOVQ       State_second(AX), R9;                   \
	XORL       R11, R11;                               \
	SUBQ       CX, R8

// COST leaves the debts if the packet is charged in CX and DX, its input colour in R10, and red in R11.
#define COST \
	MOVL    Packet_Length(SI), DX;  \
	CMPL    DX, rule(Rule_Longest); \
	CMOVLHI rule(Rule_Longest), DX; \
	IMULQ   rule(Rule_Scale), DX;   \
	LEAQ    (R8)(DX*1), CX;         \
	ADDQ    R9, DX;                 \
	MOVBLZX Packet_Color(SI), R10;  \
	ANDL    $3, R10;                \
	MOVL    $const_Red, R11

#define COMMITTED_OR_EXCESS \
	CMPQ    DX, Profile_secondLimit(BX)(R10*8);    \
	CMOVQGT R9, DX;                                \
	CMOVLLE constants<>+4(SB), R11;                \
	CMPQ    CX, Profile_committedLimit(BX)(R10*8); \
	CMOVQLE CX, R8;                                \
	CMOVQGT DX, R9;                                \
	CMOVLLE constants<>+0(SB), R11

#define STORE(loop) \
	MOVQ R8, State_committed(AX); \
	MOVQ R9, State_second(AX);    \
	MOVB R11, (DI);               \
	ADDQ $Packet__size, SI;       \
	INCQ DI;                      \
	CMPQ DI, R12;                 \
	JNE  loop;                    \
	JMP  done

DATA  constants<>+0(SB)/4, $const_Green
DATA  constants<>+4(SB)/4, $const_Yellow
DATA  constants<>+8(SB)/8, $0x7fffffffffffffff
DATA  constants<>+16(SB)/8, $0x8000000000000000
GLOBL constants<>(SB), RODATA|NOPTR, $24

// func markAhead(p *Profile, states []State, packets []Packet, colors []Color, ahead int) int
TEXT ·markAhead(SB), NOSPLIT, $0-96
	MOVQ  p+0(FP), BX
	MOVQ  states_base+8(FP), R14
	MOVQ  states_len+16(FP), R15
	MOVQ  packets_base+32(FP), SI
	MOVQ  packets_len+40(FP), R12
	MOVQ  colors_base+56(FP), DI
	MOVQ  ahead+80(FP), R13
	IMULQ $Packet__size, R13
	ADDQ  DI, R12
	CMPQ  DI, R12
	JEQ   done
	CMPB  rule(Rule_Peak), $0
	JNE   peak
	CMPB  rule(Rule_Coupled), $0
	JNE   coupled

	PCALIGN $64

independent:
	LOAD
	CMOVQLT R11, R8
	SUBQ    DX, R9
	CMOVQLT R11, R9
	COST
	COMMITTED_OR_EXCESS
	STORE(independent)

	PCALIGN $64

coupled:
	LOAD
	MOVQ    R8, CX
	CMOVQLT R11, R8
	CMOVQGE R11, CX // minus the overflow
	SUBQ    DX, R9
	ADDQ    CX, R9
	CMOVQLT R11, R9
	COST
	COMMITTED_OR_EXCESS
	STORE(coupled)

	PCALIGN $64

peak:
	LOAD
	CMOVQLT R11, R8
	SUBQ    DX, R9
	CMOVQLT R11, R9
	COST
	CMPQ    DX, Profile_secondLimit(BX)(R10*8)
	CMOVQLE DX, R9
	CMOVLLE constants<>+4(SB), R11
	CMOVQGT constants<>+8(SB), CX // what the peak bucket refuses cannot be green
	CMPQ    CX, Profile_committedLimit(BX)(R10*8)
	CMOVQLE CX, R8
	CMOVLLE constants<>+0(SB), R11
	STORE(peak)

done:
	SUBQ colors_base+56(FP), DI
	MOVQ DI, ret+88(FP)
	RET
