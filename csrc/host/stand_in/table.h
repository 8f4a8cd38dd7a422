/* The firmware's linker gathers each table from sections. The host build includes the glue, and
 * names its groups instead. */
#pragma once

#ifdef __ARM_ARCH_7EM__
#define IN_TABLE(name) __attribute__((section(name), used))
#else
#define IN_TABLE(name)
#endif
