/* Like a Crazyflie's firmware, it starts after the bootloader. It has no initialised data. */
MEMORY
{
    FLASH (rx) : ORIGIN = 0x08004000, LENGTH = 64K
    RAM (rw) : ORIGIN = 0x20000000, LENGTH = 64K
}

SECTIONS
{
    .text : { KEEP(*(.vectors)) *(.text*) *(.rodata*) } > FLASH
    .bss (NOLOAD) : { bss_start = .; *(.bss*) . = ALIGN(4); bss_end = .; } > RAM
    .kept (NOLOAD) : { *(.kept) } > RAM
    /DISCARD/ : { *(.ARM.exidx*) }
}
