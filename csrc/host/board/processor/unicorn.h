/* The little that we use of Unicorn 2.1.4. Python hands its functions over when a board is made, so
 * the extension builds and loads where Unicorn is not installed. A test compares the constants. */
#ifndef CFUWB_BOARD_UNICORN_H
#define CFUWB_BOARD_UNICORN_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef uint64_t (*cfuwb_mmio_read_t)(void *engine, uint64_t offset, unsigned size, void *user);
typedef void (*cfuwb_mmio_write_t)(void *engine, uint64_t offset, unsigned size, uint64_t value,
                                   void *user);

typedef struct {
    int (*uc_open)(int architecture, int mode, void **engine);
    int (*uc_close)(void *engine);
    int (*uc_ctl)(void *engine, int control, ...);
    int (*uc_mem_map_ptr)(void *engine, uint64_t address, uint64_t size, uint32_t permissions,
                          void *bytes);
    int (*uc_mmio_map)(void *engine, uint64_t address, uint64_t size, cfuwb_mmio_read_t read,
                       void *read_user, cfuwb_mmio_write_t write, void *write_user);
    int (*uc_hook_add)(void *engine, size_t *hook, int type, void (*callback)(void), void *user,
                       uint64_t first, uint64_t last, ...);
    int (*uc_hook_del)(void *engine, size_t hook);
    int (*uc_reg_read)(void *engine, int id, void *value);
    int (*uc_reg_write)(void *engine, int id, const void *value);
    int (*uc_reg_read_batch)(void *engine, const int *ids, void *const *values, int count);
    int (*uc_reg_write_batch)(void *engine, const int *ids, void *const *values, int count);
    int (*uc_emu_start)(void *engine, uint64_t pc, uint64_t until, uint64_t timeout, size_t count);
    int (*uc_vmem_translate)(void *engine, uint64_t address, int permission, uint64_t *physical);
    int (*uc_emu_stop)(void *engine);
} cfuwb_unicorn_t;

enum {
    UC_ARCH_ARM = 1,
    UC_MODE_THUMB = 16,
    UC_CPU_ARM_CORTEX_M4 = 9,
    UC_TLB_VIRTUAL = 1,

    UC_CTL_IO_WRITE = 1,
    UC_CTL_UC_PAGE_SIZE = 1,
    UC_CTL_UC_USE_EXITS = 4,
    UC_CTL_CPU_MODEL = 7,
    UC_CTL_TB_FLUSH = 10,
    UC_CTL_TLB_FLUSH = 11,
    UC_CTL_TLB_TYPE = 12,
    UC_CTL_TCG_BUFFER_SIZE = 13,

    UC_PROT_READ = 1,
    UC_PROT_WRITE = 2,
    UC_PROT_EXEC = 4,

    UC_HOOK_INTR = 1,
    UC_HOOK_CODE = 4,
    UC_HOOK_BLOCK = 8,
    UC_HOOK_MEM_INVALID = 1008,
    UC_HOOK_MEM_READ = 1024,
    UC_HOOK_MEM_WRITE = 2048,
    UC_HOOK_TLB_FILL = 131072,

    UC_MEM_WRITE = 17,
    UC_MEM_FETCH = 18,
    UC_MEM_READ_UNMAPPED = 19,
    UC_MEM_READ_PROT = 23,

    UC_ARM_REG_APSR_NZCV = 2,
    UC_ARM_REG_FPSCR = 6,
    UC_ARM_REG_LR = 10,
    UC_ARM_REG_PC = 11,
    UC_ARM_REG_SP = 12,
    UC_ARM_REG_Q0 = 50,
    UC_ARM_REG_R0 = 66,
    UC_ARM_REG_R12 = 78,
    UC_ARM_REG_S0 = 79,
    UC_ARM_REG_IPSR = 114,
    UC_ARM_REG_MSP = 115,
    UC_ARM_REG_PSP = 116,
    UC_ARM_REG_CONTROL = 117,
    UC_ARM_REG_XPSR = 120,
    UC_ARM_REG_EPSR = 121,
    UC_ARM_REG_PRIMASK = 123,
    UC_ARM_REG_BASEPRI = 124,
    UC_ARM_REG_XPSR_NZCVQG = 138
};

#endif
