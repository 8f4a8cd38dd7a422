#include "board.h"

#include "chips/ak8963.h"
#include "chips/bmp388.h"
#include "chips/lps25h.h"

#define TIM2 0x40000000u
#define TIM4 0x40000800u
#define TIM7 0x40001400u
#define I2C1 0x40005400u
#define I2C3 0x40005C00u
#define USART6 0x40011400u
#define SPI1 0x40013000u

enum { TIM2_IRQ = 28, TIM4_IRQ = 30, I2C1_IRQ = 31, TIM7_IRQ = 55, USART6_IRQ = 71, I2C3_IRQ = 72 };

static irq_t irq(board_t *board, int number) { return (irq_t){&board->nvic, number}; }
static pin_t pin(board_t *board, int port, int number)
{
    return (pin_t){&board->gpio[port], number};
}

static void reset_peripherals(void *self, uint32_t apb1, uint32_t apb2)
{
    board_t *board = self;
    if (apb1 & RCC_APB1_I2C1) {
        i2c_reset(&board->i2c1);
    }
    if (apb1 & RCC_APB1_I2C3) {
        i2c_reset(&board->i2c3);
    }
    if (apb2 & RCC_APB2_SPI1) {
        spi_reset(&board->spi1);
    }
}

static uint32_t reset_flags(cfuwb_stop_cause_t cause)
{
    return RCC_PINRSTF | (cause == CFUWB_STOP_RESET      ? RCC_SFTRSTF
                          : cause == CFUWB_STOP_WATCHDOG ? RCC_IWDGRSTF
                                                         : RCC_PORRSTF);
}

static void wire_microcontroller(board_t *board, cfuwb_stop_cause_t last_stop)
{
    bus_t *bus = &board->bus;
    const cfuwb_memories_t *memories = &board->port->memories;
    bus->timeline = &board->timeline;
    nvic_init(&board->nvic, bus, FIRMWARE_START);
    rcc_init(&board->rcc, bus, reset_flags(last_stop), reset_peripherals, board);
    idle_init(&board->idle, bus);
    watchdog_init(&board->watchdog, bus);
    exti_init(&board->exti, bus, &board->nvic);
    for (int port = 0; port < PORTS; port++) {
        gpio_init(&board->gpio[port], bus, port, &board->exti, spi_follow_selects, &board->spi1);
    }
    tim_init(&board->tim2, bus, TIM2, irq(board, TIM2_IRQ));
    tim_init(&board->tim4, bus, TIM4, irq(board, TIM4_IRQ));
    tim_init(&board->tim7, bus, TIM7, irq(board, TIM7_IRQ));
    dma_init(&board->dma1, bus, 1, memories, &board->nvic);
    dma_init(&board->dma2, bus, 2, memories, &board->nvic);
    usart_init(&board->usart6, bus, USART6, irq(board, USART6_IRQ), &board->dma2);
    i2c_init(&board->i2c1, bus, I2C1, irq(board, I2C1_IRQ), &board->dma1);
    i2c_init(&board->i2c3, bus, I2C3, irq(board, I2C3_IRQ), &board->dma1);
    spi_init(&board->spi1, bus, SPI1, &board->dma2);
}

static void wire_sensors(board_t *board)
{
    i2c_t *bus = &board->i2c3;
    if (board->port->platform != CFUWB_CRAZYFLIE_20) {
        bmi088_init(&board->bmi088, bus, pin(board, PORT_C, 14), &board->motion);
        bmp388_init(&board->barometer, bus, &board->motion);
    } else {
        mpu9250_init(&board->mpu9250, bus, pin(board, PORT_C, 13), &board->motion);
        ak8963_init(&board->magnetometer, bus);
        lps25h_init(&board->barometer, bus, &board->motion);
    }
}

static void wire_chips(board_t *board)
{
    cfuwb_board_port_t *port = board->port;
    nrf51_init(&board->nrf51, &board->usart6, &port->nrf51);
    pin_drive(pin(board, PORT_A, 4), false); /* the nRF51 always has room for more */
    eeprom_init(&board->eeprom, &board->i2c1, port->eeprom);
    if (port->platform == CFUWB_BRUSHLESS) {
        escs_init(board->escs, &board->dma1, &board->tim2, &port->nrf51.battery);
    }
    if (!port->sensor_is_dead) {
        wire_sensors(board);
    }
    dw1000_init(&board->dw1000, &board->spi1, pin(board, PORT_B, 8), pin(board, PORT_C, 11),
                &board->station);
    sd_card_init(&board->card, &board->spi1, pin(board, PORT_C, 12), port->card, port->card_blocks);
    if (board->view.deck->flow) {
        pmw3901_init(&board->camera, &board->spi1, pin(board, PORT_B, 4), &board->view);
    }
    if (board->view.deck->flow || board->view.deck->tof) {
        vl53l1x_init(&board->ranger, &board->i2c1, &board->view);
    }
}

bool board_start(board_t *board)
{
    const cfuwb_stop_cause_t last_stop = board->timeline.stop.cause;
    cpu_close(&board->cpu);
    board->timeline = (timeline_t){.now = board->timeline.now};
    wire_microcontroller(board, last_stop);
    wire_chips(board);
    const core_t core = {board->unicorn, NULL, &board->timeline, &board->port->memories,
                         &board->nvic};
    if (!cpu_start(&board->cpu, core, &board->bus, &board->port->debug)) {
        board_switch_off(board);
        return false;
    }
    board_run(board, board->timeline.now);
    return true;
}

void board_switch_off(board_t *board)
{
    cpu_close(&board->cpu);
    board->port->stop = board->timeline.stop = (cfuwb_stop_t){CFUWB_STOP_OFF, 0};
}

void board_run(board_t *board, ps_t until)
{
    timeline_t *timeline = &board->timeline;
    if (!timeline->stop.cause) {
        dw1000_listen_again(&board->dw1000);
        cpu_run(&board->cpu, until);
    }
    timeline->now = timeline->now > until ? timeline->now : until;
    board->port->stop = timeline->stop;
    board->port->pc = board->cpu.block;
    board->port->slept = (double)board->cpu.slept * 1e-12;
    board->port->watchdog_is_on = board->watchdog.started;
}

float board_duty(const board_t *board, int motor)
{
    static const int CHANNELS[4] = {2, 4, 1, 4};
    if (board->timeline.stop.cause) {
        return 0.0f;
    }
    return board->port->platform == CFUWB_BRUSHLESS
               ? esc_duty(&board->escs[motor])
               : tim_duty(motor < 3 ? &board->tim2 : &board->tim4, CHANNELS[motor]);
}
