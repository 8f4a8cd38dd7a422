#include "rcc.h"

#define RCC 0x40023800u
enum { CR = 0x00, CFGR = 0x08, APB1RSTR = 0x20, APB2RSTR = 0x24, CSR = 0x74 };

/* The bit after each of these says that it is ready. */
enum { CR_HSION = BIT(0), CR_HSEON = BIT(16), CR_PLLON = BIT(24), CR_PLLI2SON = BIT(26) };
enum { CSR_LSION = BIT(0) };
enum { CFGR_SW = 0x3, CFGR_SWS = 0xC, CSR_RMVF = BIT(24) };

static uint32_t with_ready_bits(uint32_t value, uint32_t switches)
{
    return (value & ~(switches << 1)) | (value & switches) << 1;
}

static uint32_t read_register(void *self, uint32_t offset)
{
    const uint32_t value = ((rcc_t *)self)->registers[offset / 4];
    switch (offset) {
    case CR:
        return with_ready_bits(value, CR_HSION | CR_HSEON | CR_PLLON | CR_PLLI2SON);
    case CFGR:
        return (value & ~(uint32_t)CFGR_SWS) | (value & CFGR_SW) << 2;
    case CSR:
        return with_ready_bits(value, CSR_LSION);
    default:
        return value;
    }
}

static void write_register(void *self, write_t write)
{
    rcc_t *rcc = self;
    apply(&rcc->registers[write.offset / 4], write);
    if (write.offset == APB1RSTR) {
        rcc->reset(rcc->board, write.value, 0);
    } else if (write.offset == APB2RSTR) {
        rcc->reset(rcc->board, 0, write.value);
    } else if (write.offset == CSR && write.value & CSR_RMVF) {
        rcc->registers[CSR / 4] &= CSR_LSION;
    }
}

void rcc_init(rcc_t *rcc, bus_t *bus, uint32_t reset_flags,
              void (*reset)(void *board, uint32_t apb1, uint32_t apb2), void *board)
{
    *rcc = (rcc_t){{[CR / 4] = CR_HSION, [CSR / 4] = reset_flags}, reset, board};
    bus_attach(bus, RCC, (peripheral_t){read_register, write_register, rcc});
}
