/* Covariances in double precision. The smoother divides by them, which the filter never does. */
#ifndef CFUWB_HOST_SMOOTHER_MATRIX_H
#define CFUWB_HOST_SMOOTHER_MATRIX_H

#include "../../filter/ekf.h"

typedef struct {
    double at[CFUWB_STATES][CFUWB_STATES];
} cfuwb_matrix_t;

/* The filter's covariance, with both triangles. */
void cfuwb_matrix_load(cfuwb_matrix_t *matrix, const cfuwb_ekf_t *ekf);

/* The Cholesky factor. A state that the others fix, as far as single precision can tell, gets no
 * weight from cfuwb_matrix_solve. */
void cfuwb_matrix_factor(cfuwb_matrix_t *factor, const cfuwb_matrix_t *covariance);

/* vector <- covariance^-1 vector */
void cfuwb_matrix_solve(const cfuwb_matrix_t *factor, double *vector);

double cfuwb_matrix_dot(const double *a, const double *b);

#endif
