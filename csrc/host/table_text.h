/* Tables of numbers to and from text. An hour's recording has 30 million, too many for Python. */
#ifndef CFUWB_HOST_TABLE_TEXT_H
#define CFUWB_HOST_TABLE_TEXT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef enum {
    CFUWB_STYLE_WHOLE,   /* as %d */
    CFUWB_STYLE_SECONDS, /* as %.6f */
    CFUWB_STYLE_SINGLE   /* as %.9g, which keeps all of a float */
} cfuwb_style_t;

enum { CFUWB_WIDEST_CELL = 26 }; /* characters, with the separator */

/* Writes `values`, row after row, with a style for each column. Returns the text's length. */
size_t cfuwb_table_write(const double *values, size_t rows, size_t columns, const uint8_t *styles,
                         char separator, char *text);

/* Reads `rows` lines of `cells` cells each; `text` ends in a NUL. Cell i goes to column `places[i]`
 * of `values`, or nowhere if that is negative. False at anything but such plain lines of numbers.
 */
bool cfuwb_table_read(const char *text, size_t rows, size_t cells, const int32_t *places,
                      char separator, double *values, size_t columns);

#endif
