#include "table_text.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { DIGITS = 9, EXACT_POWERS = 22, EXACT_DIGITS = 15 };

static const double POWERS[EXACT_POWERS + 1] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                                1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                                                1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};

/* With one rounding, if the power is one of the exact ones. */
static double times_ten_to(double value, int power)
{
    for (; power > EXACT_POWERS; power -= EXACT_POWERS) {
        value *= POWERS[EXACT_POWERS];
    }
    for (; power < -EXACT_POWERS; power += EXACT_POWERS) {
        value /= POWERS[EXACT_POWERS];
    }
    return power < 0 ? value / POWERS[-power] : value * POWERS[power];
}

/* ---- Writing ---- */

/* The last `count` digits of the number. */
static char *put_digits(char *out, uint64_t number, int count)
{
    for (int i = count - 1; i >= 0; i--, number /= 10) {
        out[i] = (char)('0' + number % 10);
    }
    return out + count;
}

static char *put_whole(char *out, uint64_t number)
{
    int count = 1;
    for (uint64_t rest = number; rest >= 10; rest /= 10) {
        count++;
    }
    return put_digits(out, number, count);
}

/* In three groups, which the processor can work on at once. */
static void put_nine_digits(char *out, uint32_t number)
{
    const uint32_t groups[] = {number / 1000000, number / 1000 % 1000, number % 1000};
    for (int i = 0; i < 3; i++) {
        *out++ = (char)('0' + groups[i] / 100);
        *out++ = (char)('0' + groups[i] / 10 % 10);
        *out++ = (char)('0' + groups[i] % 10);
    }
}

static char *put_single(char *out, double size)
{
    int binary;
    frexp(size, &binary);
    int exponent = (int)((binary - 1) * 0.30102999566398 + 400) - 400; /* right, or one too low */
    long long number;
    while ((number = llrint(times_ten_to(size, DIGITS - 1 - exponent))) >= 1000000000) {
        exponent++;
    }
    const bool plain = exponent >= -4 && exponent < DIGITS;
    if (plain && exponent < 0) {
        memcpy(out, "0.000", 5);
        out += 1 - exponent;
        put_nine_digits(out, (uint32_t)number);
        out += DIGITS;
    } else {
        put_nine_digits(out + 1, (uint32_t)number);
        char *const end = out + 1 + DIGITS;
        for (int whole = plain ? exponent + 1 : 1; whole > 0; whole--, out++) {
            out[0] = out[1];
        }
        *out = '.';
        out = end;
    }
    while (out[-1] == '0') {
        out--;
    }
    out -= out[-1] == '.';
    if (!plain) {
        *out++ = 'e';
        *out++ = exponent < 0 ? '-' : '+';
        out = put_digits(out, (uint64_t)abs(exponent), abs(exponent) < 100 ? 2 : 3);
    }
    return out;
}

static char *put_number(char *out, double value, int style)
{
    if (signbit(value) && !isnan(value)) {
        *out++ = '-';
    }
    const double size = fabs(value);
    if (!isfinite(size)) {
        memcpy(out, isnan(size) ? "nan" : "inf", 3);
        return out + 3;
    }
    if (style == CFUWB_STYLE_SECONDS && size < 1e13) {
        const uint64_t whole = (uint64_t)size;
        const uint64_t micro = whole * 1000000 + (uint64_t)llrint((size - (double)whole) * 1e6);
        out = put_whole(out, micro / 1000000);
        *out++ = '.';
        return put_digits(out, micro, 6);
    }
    if (size == 0.0 || (style == CFUWB_STYLE_WHOLE && size < 1e19)) {
        return put_whole(out, (uint64_t)size);
    }
    return put_single(out, size);
}

size_t cfuwb_table_write(const double *values, size_t rows, size_t columns, const uint8_t *styles,
                         char separator, char *text)
{
    char *out = text;
    for (size_t row = 0; row < rows; row++) {
        for (size_t column = 0; column < columns; column++) {
            out = put_number(out, *values++, styles[column]);
            *out++ = column + 1 < columns ? separator : '\n';
        }
    }
    return (size_t)(out - text);
}

/* ---- Reading ---- */

/* A short decimal is a whole number over a power of ten, both exact, so one division gives the
 * nearest double. All else is left to the C library. Null if there is no number. */
static const char *take_number(const char *start, double *value)
{
    const char *at = start + (*start == '-'), *point = NULL;
    uint64_t whole = 0;
    int digits = 0;
    for (; digits <= EXACT_DIGITS; at++) {
        if (*at >= '0' && *at <= '9') {
            whole = 10 * whole + (uint64_t)(*at - '0');
            digits++;
        } else if (*at == '.' && !point) {
            point = at + 1;
        } else {
            break;
        }
    }
    if (digits && digits <= EXACT_DIGITS && *at != 'e' && *at != 'E') {
        const double size = (double)whole / POWERS[point ? at - point : 0];
        *value = *start == '-' ? -size : size;
        return at;
    }
    /* strtod would also take a blank cell's neighbour, hexadecimals, and a NaN with a payload. */
    const size_t length = strspn(start, "+-.0123456789eEnNaAiIfF");
    char *end = NULL;
    *value = length ? strtod(start, &end) : 0.0;
    return end == start + length ? end : NULL;
}

static const char *past_spaces(const char *at, char separator)
{
    while (*at == ' ' && separator != ' ') {
        at++;
    }
    return at;
}

bool cfuwb_table_read(const char *text, size_t rows, size_t cells, const int32_t *places,
                      char separator, double *values, size_t columns)
{
    const char ends[] = {separator, '\n', '#', '`', '\0'}; /* the last two may begin a comment */
    const char *at = text;
    for (size_t row = 0; row < rows; row++, values += columns) {
        for (size_t cell = 0; cell < cells; cell++) {
            if (places[cell] < 0) {
                at += strcspn(at, ends);
            } else if ((at = take_number(past_spaces(at, separator), values + places[cell]))) {
                at = past_spaces(at, separator);
            }
            if (!at || *at++ != (cell + 1 < cells ? separator : '\n')) {
                return false;
            }
        }
    }
    return true;
}
