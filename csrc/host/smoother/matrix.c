#include "matrix.h"

#include <math.h>

enum { N = CFUWB_STATES };

static const double ROUNDING = 2e-6; /* of a variance, after many updates in single precision */

void cfuwb_matrix_load(cfuwb_matrix_t *matrix, const cfuwb_ekf_t *ekf)
{
    for (int i = 0; i < N; i++) {
        for (int j = i; j < N; j++) {
            matrix->at[i][j] = matrix->at[j][i] = (double)ekf->covariance[i][j];
        }
    }
}

/* The factor is the lower triangle, with the reciprocals on its diagonal. */
void cfuwb_matrix_factor(cfuwb_matrix_t *factor, const cfuwb_matrix_t *covariance)
{
    for (int i = 0; i < N; i++) {
        double *row = factor->at[i];
        for (int j = 0; j <= i; j++) {
            double rest = covariance->at[i][j];
            for (int k = 0; k < j; k++) {
                rest -= row[k] * factor->at[j][k];
            }
            if (j < i) {
                row[j] = rest * factor->at[j][j];
            } else {
                row[i] = rest > ROUNDING * fabs(covariance->at[i][i]) ? 1.0 / sqrt(rest) : 0.0;
            }
        }
    }
}

void cfuwb_matrix_solve(const cfuwb_matrix_t *factor, double *vector)
{
    for (int i = 0; i < N; i++) {
        double rest = vector[i];
        for (int k = 0; k < i; k++) {
            rest -= factor->at[i][k] * vector[k];
        }
        vector[i] = rest * factor->at[i][i];
    }
    for (int i = N - 1; i >= 0; i--) {
        const double solved = vector[i] *= factor->at[i][i];
        for (int k = 0; k < i; k++) {
            vector[k] -= factor->at[i][k] * solved;
        }
    }
}

double cfuwb_matrix_dot(const double *a, const double *b)
{
    double sum = 0.0;
    for (int i = 0; i < N; i++) {
        sum += a[i] * b[i];
    }
    return sum;
}
