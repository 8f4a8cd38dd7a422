#include "complementary.h"

#include "position_estimator.h"
#include "sensfusion6.h"

enum { ATTITUDE_STEPS = 4, HEIGHT_STEPS = 10 };

static struct {
    Axis3f rate, force;
    baro_t air;
    tofMeasurement_t ranger;
} newest;

void cfuwbComplementaryTake(const measurement_t *measurement)
{
    if (measurement->type == MeasurementTypeGyroscope) {
        newest.rate = measurement->data.gyroscope.gyro;
    } else if (measurement->type == MeasurementTypeAcceleration) {
        newest.force = measurement->data.acceleration.acc;
    } else if (measurement->type == MeasurementTypeBarometer) {
        newest.air = measurement->data.barometer.baro;
    } else if (measurement->type == MeasurementTypeTOF) {
        newest.ranger = measurement->data.tof;
    }
}

void cfuwbComplementaryFly(state_t *state, stabilizerStep_t step)
{
    if (step % ATTITUDE_STEPS == 0) {
        const float dt = ATTITUDE_STEPS / 1000.0f;
        const Axis3f *w = &newest.rate, *f = &newest.force;
        attitude_t *angles = &state->attitude;
        quaternion_t *q = &state->attitudeQuaternion;
        sensfusion6UpdateQ(w->x, w->y, w->z, f->x, f->y, f->z, dt);
        sensfusion6GetQuaternion(&q->x, &q->y, &q->z, &q->w);
        sensfusion6GetEulerRPY(&angles->roll, &angles->pitch, &angles->yaw);
        state->acc.z = sensfusion6GetAccZWithoutGravity(f->x, f->y, f->z);
        positionUpdateVelocity(state->acc.z, dt);
    }
    if (step % HEIGHT_STEPS == 0) {
        positionEstimate(state, &newest.air, &newest.ranger, HEIGHT_STEPS / 1000.0f, step);
    }
}
