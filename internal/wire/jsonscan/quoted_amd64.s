//go:build !purego

#include "textflag.h"

// SPLAT fills a vector register with the eight bytes of word, twice.
#define SPLAT(word, reg) MOVQ $word, AX; MOVQ AX, reg; PUNPCKLQDQ reg, reg

// func ordinaryRun(b []byte, i int) int
TEXT ·ordinaryRun(SB), NOSPLIT, $0-40
	MOVQ b_base+0(FP), SI
	MOVQ b_len+8(FP), DX
	MOVQ i+24(FP), DI
	SUBQ $16, DX                   // the last index with sixteen bytes left
	SPLAT(0x2222222222222222, X8)  // "
	SPLAT(0x5c5c5c5c5c5c5c5c, X9)  // backslash
	SPLAT(0x6e6e6e6e6e6e6e6e, X10) // n
	SPLAT(0x7474747474747474, X11) // t
	SPLAT(0x1f1f1f1f1f1f1f1f, X12) // the last control character
	JMP  check

loop:
	MOVOU    (SI)(DI*1), X0
	MOVOU    -1(SI)(DI*1), X1
	MOVO     X0, X2
	MOVO     X0, X3
	MOVO     X0, X4
	MOVO     X0, X5
	PCMPEQB  X9, X1
	PCMPEQB  X8, X2
	PXOR     X2, X1 // a quote with no backslash before it, or the reverse,
	PCMPEQB  X10, X3
	PCMPEQB  X11, X4
	POR      X4, X3
	PANDN    X1, X3 // unless n or t follows;
	PMINUB   X12, X5
	PCMPEQB  X0, X5
	POR      X5, X3 // or a control character
	PMOVMSKB X3, AX
	TESTL    AX, AX
	JNZ      stop
	ADDQ     $16, DI

check:
	CMPQ DI, DX
	JLE  loop
	MOVQ DI, ret+32(FP)
	RET

stop:
	BSFL AX, AX
	ADDQ AX, DI
	MOVQ DI, ret+32(FP)
	RET
