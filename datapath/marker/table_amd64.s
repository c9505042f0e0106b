//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// Every loop has the profile in BX, the packet in SI, its colour's place in DI, and the end of the colours in R12.
#define rule(field) (Profile_rule+field)(BX)

// ELAPSED leaves the packet's time in DX and the ticks since latest in CX, or stops if they are outside the window.
#define ELAPSED(latest) \
	MOVQ Packet_Time(SI), DX;    \
	XORQ constants<>+16(SB), DX; \
	MOVQ DX, CX;                 \
	SUBQ latest, CX;             \
	JCS  done;                   \
	CMPQ CX, Profile_window(BX); \
	JAE  done;                   \
	MOVQ DX, latest

// The macros below work on the two debts, in R8 and R9. GAIN takes the committed gain off, and leaves its flags, the
// second gain in DX, and zero in R11.
#define GAIN \
	MOVQ  CX, DX;                               \
	IMULQ rule(Rule_Committed+Bucket_Rate), CX; \
	IMULQ rule(Rule_Second+Bucket_Rate), DX;    \
	XORL  R11, R11;                             \
	SUBQ  CX, R8

#define REFILL \
	GAIN;            \
	CMOVQLT R11, R8; \
	SUBQ    DX, R9;  \
	CMOVQLT R11, R9

// CX becomes minus the overflow.
#define REFILL_COUPLED \
	GAIN;            \
	MOVQ    R8, CX;  \
	CMOVQLT R11, R8; \
	CMOVQGE R11, CX; \
	SUBQ    DX, R9;  \
	ADDQ    CX, R9;  \
	CMOVQLT R11, R9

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

#define CHARGE_EITHER \
	COST;                                          \
	CMPQ    DX, Profile_secondLimit(BX)(R10*8);    \
	CMOVQGT R9, DX;                                \
	CMOVLLE constants<>+4(SB), R11;                \
	CMPQ    CX, Profile_committedLimit(BX)(R10*8); \
	CMOVQLE CX, R8;                                \
	CMOVQGT DX, R9;                                \
	CMOVLLE constants<>+0(SB), R11

// What the peak bucket refuses gets a committed debt that no limit allows.
#define CHARGE_PEAK \
	COST;                                          \
	CMPQ    DX, Profile_secondLimit(BX)(R10*8);    \
	CMOVQLE DX, R9;                                \
	CMOVLLE constants<>+4(SB), R11;                \
	CMOVQGT constants<>+8(SB), CX;                 \
	CMPQ    CX, Profile_committedLimit(BX)(R10*8); \
	CMOVQLE CX, R8;                                \
	CMOVLLE constants<>+0(SB), R11

#define NEXT(loop) \
	PREFETCHT0 const_packetsAhead(SI); \
	MOVB R11, (DI);         \
	ADDQ $Packet__size, SI; \
	INCQ DI;                \
	CMPQ DI, R12;           \
	JNE  loop;              \
	JMP  done

#define CHOOSE_LOOP \
	CMPB rule(Rule_Peak), $0;    \
	JNE  peak;                   \
	CMPB rule(Rule_Coupled), $0; \
	JNE  coupled

DATA  constants<>+0(SB)/4, $const_Green
DATA  constants<>+4(SB)/4, $const_Yellow
DATA  constants<>+8(SB)/8, $0x7fffffffffffffff
DATA  constants<>+16(SB)/8, $0x8000000000000000
GLOBL constants<>(SB), RODATA|NOPTR, $24

// The next packet's flow is read into R13 before any store, so that a processor which will not let a load pass a store
// of unknown address has no chain from packet to packet. A prefetch never faults, so the flow ahead needs no check.
#define LOAD_STATE \
	CMPQ       R13, R15;                                         \
	JAE        done;                                             \
	LEAQ       (R13)(R13*2), AX;                                 \
	LEAQ       (R14)(AX*8), AX;                                  \
	MOVL       (Packet__size+Packet_Flow)(SI), R13;              \
	MOVL       (const_lookahead*Packet__size+Packet_Flow)(SI), CX; \
	LEAQ       (CX)(CX*2), CX;                                   \
	PREFETCHT0 (R14)(CX*8);                                      \
	PREFETCHT0 State_second(R14)(CX*8);                          \
	MOVQ       State_committed(AX), R8;                          \
	MOVQ       State_second(AX), R9;                             \
	ELAPSED(State_latest(AX))

#define STORE_STATE \
	MOVQ R8, State_committed(AX); \
	MOVQ R9, State_second(AX)

// func markAhead(p *Profile, states []State, packets []Packet, colors []Color) int
TEXT ·markAhead(SB), NOSPLIT, $0-88
	MOVQ p+0(FP), BX
	MOVQ states_base+8(FP), R14
	MOVQ states_len+16(FP), R15
	MOVQ packets_base+32(FP), SI
	MOVQ packets_len+40(FP), R12
	MOVQ colors_base+56(FP), DI
	ADDQ DI, R12
	MOVL Packet_Flow(SI), R13
	CHOOSE_LOOP
	PCALIGN $64

independent:
	LOAD_STATE
	REFILL
	CHARGE_EITHER
	STORE_STATE
	NEXT(independent)
	PCALIGN $64

coupled:
	LOAD_STATE
	REFILL_COUPLED
	CHARGE_EITHER
	STORE_STATE
	NEXT(coupled)
	PCALIGN $64

peak:
	LOAD_STATE
	REFILL
	CHARGE_PEAK
	STORE_STATE
	NEXT(peak)

done:
	SUBQ colors_base+56(FP), DI
	MOVQ DI, ret+80(FP)
	RET

#define SAME_FLOW \
	CMPL R13, Packet_Flow(SI); \
	JNE  done;                 \
	ELAPSED(R14)

// func markRun(p *Profile, s *State, packets []Packet, colors []Color) int
TEXT ·markRun(SB), NOSPLIT, $0-72
	MOVQ p+0(FP), BX
	MOVQ s+8(FP), AX
	MOVQ packets_base+16(FP), SI
	MOVQ packets_len+24(FP), R12
	MOVQ colors_base+40(FP), DI
	ADDQ DI, R12
	MOVL Packet_Flow(SI), R13
	MOVQ State_latest(AX), R14
	MOVQ State_committed(AX), R8
	MOVQ State_second(AX), R9
	CHOOSE_LOOP
	PCALIGN $64

independent:
	SAME_FLOW
	REFILL
	CHARGE_EITHER
	NEXT(independent)
	PCALIGN $64

coupled:
	SAME_FLOW
	REFILL_COUPLED
	CHARGE_EITHER
	NEXT(coupled)
	PCALIGN $64

peak:
	SAME_FLOW
	REFILL
	CHARGE_PEAK
	NEXT(peak)

done:
	MOVQ R14, State_latest(AX)
	STORE_STATE
	SUBQ colors_base+40(FP), DI
	MOVQ DI, ret+64(FP)
	RET
