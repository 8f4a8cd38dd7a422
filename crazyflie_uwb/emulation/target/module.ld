/* The module alone, at the STM32F405's addresses, with the firmware's names for its tables. */
ENTRY(estimatorOutOfTree)
EXTERN(estimatorOutOfTreeInit estimatorOutOfTreeTest)

SECTIONS {
    .text 0x08004000 : {
        *(.text .text.* .rodata .rodata.*)
        . = ALIGN(4);
        _param_start = .;
        KEEP(*(.param))
        _param_stop = .;
        _log_start = .;
        KEEP(*(.log))
        _log_stop = .;
    }
    .data 0x20000000 : { *(.data .data.*) }
    .bss : { *(.bss .bss.* COMMON) }
    /DISCARD/ : { *(.ARM.exidx*) }
}
