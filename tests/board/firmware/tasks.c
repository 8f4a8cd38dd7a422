/* Two tasks that take turns at every tick, and interrupts that nest. */
#include "firmware.h"

enum { PENDSVSET = BIT(28), STACK_WORDS = 256, SAVED_WORDS = 9, FRAME_WORDS = 8 };

volatile uint32_t ticks;
static volatile uint32_t racing, wrong_sums, switches, order;
static uint32_t stacks[2][STACK_WORDS] __attribute__((aligned(8)));
static uint32_t running;

/* As FreeRTOS lays a task's control block out. */
typedef struct {
    uint32_t *stack_pointer;
    struct {
        void *links[3], *owner, *list;
    } items[2];
    uint32_t priority, *stack;
    char name[10];
} task_t;

task_t tasks[2], *volatile current;

void on_tick(void)
{
    /* The handler has floating-point registers of its own to spoil. */
    static volatile float scrap;
    scrap = scrap * 0.5f + (float)++ticks;
    if (racing || running) {
        SCB_ICSR = PENDSVSET;
    }
}

uint32_t *next_task(uint32_t *stack_pointer)
{
    current->stack_pointer = stack_pointer;
    current = &tasks[running ^= 1];
    switches++;
    return current->stack_pointer;
}

uint32_t *first_task(void) { return (current = tasks)->stack_pointer; }

const char *spoil_stack(int task)
{
    stacks[task][0] = 0;
    return tasks[task].name;
}

#define RESTORE_TASK                                                            \
    "ldmia r0!, {r4-r11, lr}\n tst lr, #16\n it eq\n vldmiaeq r0!, {s16-s31}\n" \
    "msr psp, r0\n bx lr\n"

__attribute__((naked)) void on_pendsv(void)
{
    __asm volatile("mrs r0, psp\n ldr r3, 1f\n tst lr, #16\n it eq\n vstmdbeq r0!, {s16-s31}\n"
                   "stmdb r0!, {r4-r11, lr}\n bl next_task\n" RESTORE_TASK
                   ".align 2\n 1: .word current");
}

__attribute__((naked)) void on_svc(void) { __asm volatile("bl first_task\n" RESTORE_TASK); }

/* The sums are exact, and stay in registers and flags across many switches. */
static void add_up(float step)
{
    float all = 0.0f, every_other = 0.0f;
    for (int i = 0; i < 100000; i++) {
        all += step;
        every_other += i & 1 ? step : 0.0f;
    }
    wrong_sums += all != 100000.0f * step || every_other != 50000.0f * step;
}

static void second_task(void)
{
    for (volatile float step = 3.0f;;) {
        add_up(step);
    }
}

/* The switches that there were, or 0 if a sum came out wrong. */
uint32_t race_with_floats(uint32_t milliseconds)
{
    volatile float step = 0.25f;
    racing = 1;
    for (const uint32_t end = ticks + milliseconds; ticks < end;) {
        add_up(step);
    }
    racing = 0;
    return wrong_sums ? 0 : switches;
}

void start_tasks(void (*first)(void))
{
    void (*const entries[2])(void) = {first, second_task};
    for (int task = 0; task < 2; task++) {
        uint32_t *frame = &stacks[task][STACK_WORDS - FRAME_WORDS];
        frame[6] = (uint32_t)entries[task] & ~1u;
        frame[7] = BIT(24);
        frame[-1] = 0xFFFFFFFD; /* back to a thread on its own stack, with no floats yet */
        task_t *block = &tasks[task];
        block->stack_pointer = frame - SAVED_WORDS;
        block->items[0].owner = block->items[1].owner = block->items[0].list = block;
        block->stack = stacks[task];
        block->stack[0] = 0xA5A5A5A5;
        block->name[0] = 'T', block->name[1] = (char)('1' + task);
    }
    SCB_SHPR3 = 0xF0F00000;
    SYST_RVR = 168000 - 1;
    SYST_CSR = 7;
    __asm volatile("svc 0" ::: "memory");
}

static void mark(uint32_t digit) { order = 10 * order + digit; }

static void raise(int irq)
{
    NVIC_ISPR(irq) = BIT(irq % 32);
    __asm volatile("isb" ::: "memory");
}

void on_high(void) { mark(9); }

void on_low(void)
{
    mark(7);
    raise(HIGH_IRQ);
    mark(8);
}

/* A digit for each step, in the order in which they happened. */
uint32_t order_of_interrupts(void)
{
    order = 0;
    enable_interrupt(LOW_IRQ, 0x80);
    enable_interrupt(HIGH_IRQ, 0x20);
    __asm volatile("msr basepri, %0" ::"r"(0x50) : "memory");
    raise(LOW_IRQ);
    mark(1);
    raise(HIGH_IRQ);
    __asm volatile("cpsid i\n msr basepri, %0" ::"r"(0) : "memory");
    mark(2);
    __asm volatile("cpsie i\n isb" ::: "memory");
    mark(3);
    return order;
}
