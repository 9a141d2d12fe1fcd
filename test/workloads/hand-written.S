/* x86-64 functions that no compiler would write. main calls each 100 times and exits 0 if all gave the right answer. */
#define FUNCTION(name) .globl name; .type name, @function; name:
#define END(name) .size name, . - name
	.text

/* The immediate holds 0xc3, the byte of `ret`. */
FUNCTION(ret_in_immediate)
	movl $0xc3c3c3c3, %eax
	ret
END(ret_in_immediate)

/* Its constant lies in its code, and reads as four returns. */
FUNCTION(data_in_code)
	movl 1f(%rip), %eax
	ret
1:	.long 0xc3c3c3c3
END(data_in_code)

/* An indirect jump, and data: there is no telling which bytes are code. */
FUNCTION(data_and_jump)
	leaq 2f(%rip), %rcx
	jmp *%rcx
1:	.long 0xc3c3c3c3
2:	movl 1b(%rip), %eax
	ret
END(data_and_jump)

/* It jumps into the middle of the `mov`, whose immediate is `ret`. */
FUNCTION(overlapping)
	movl $0xc3c3c3c3, %eax
	jmp 1f + 1
1:	movl $0x909090c3, %ecx
	ret
END(overlapping)

/* Its loop begins at its first instruction. */
FUNCTION(loop_at_entry)
1:	decl %edi
	jnz 1b
	movl $0xc3c3c3c3, %eax
	ret
END(loop_at_entry)

/* The kernel cannot probe an instruction with a lock prefix. */
FUNCTION(starts_locked)
	lock incl counter(%rip)
	movl $0xc3c3c3c3, %eax
	ret
END(starts_locked)

FUNCTION(conditional_tail_call)
	testl $1, %ebx
	jnz ret_in_immediate
	movl $0xc3c3c3c3, %eax
	ret
END(conditional_tail_call)

FUNCTION(falls_through)
	movl $0xc3c3c3c3, %eax
END(falls_through)
FUNCTION(only_returns)
	ret
END(only_returns)

#define CHECK(name) movl $3, %edi; call name; cmpl $0xc3c3c3c3, %eax; jne 9f
FUNCTION(main)
	pushq %rbx
	movl $100, %ebx
1:	CHECK(ret_in_immediate)
	CHECK(data_in_code)
	CHECK(data_and_jump)
	CHECK(overlapping)
	CHECK(loop_at_entry)
	CHECK(starts_locked)
	CHECK(conditional_tail_call)
	CHECK(falls_through)
	decl %ebx
	jnz 1b
9:	movl %ebx, %eax
	popq %rbx
	ret
END(main)

	.lcomm counter, 4
	.section .note.GNU-stack, "", @progbits
