/* Filters of our own, with the time constants of the firmware's complementary estimator (figures
 * from Bitcraze's firmware 2026.08). */
#include "position_estimator.h"
#include "sensfusion6.h"

#include "../../filter/algebra.h"
#include "../../filter/rotation.h"
#include "services.h"

static const float DEGREES = 180.0f / CFUWB_PI;
static const float LEVELLING = 0.4f;                       /* 1/s, toward the accelerometer */
static const float HEIGHT_LAG = 0.1f, CLIMB_MEMORY = 0.8f; /* s */
static const float UNFELT = 0.04f;                         /* g */
enum { RANGER_LASTS = 50 /* ms */ };

static cfuwb_complementary_t *filters(void) { return &cfuwb_services_attached()->complementary; }

static vec3 up(void) { return q_rotate(q_conjugate(filters()->attitude), v3(0.0f, 0.0f, 1.0f)); }

void sensfusion6UpdateQ(float wx, float wy, float wz, float fx, float fy, float fz, float dt)
{
    const vec3 misfit = v3_cross(v3_unit(v3(fx, fy, fz)), up());
    const vec3 rate = v3_madd(v3_scale(v3(wx, wy, wz), 1.0f / DEGREES), misfit, LEVELLING);
    if (v3_within(rate, 100.0f)) {
        const quat turn = cfuwb_rotation_exp(v3_scale(rate, dt));
        filters()->attitude = q_normalize(q_multiply(filters()->attitude, turn));
    }
}

void sensfusion6GetQuaternion(float *x, float *y, float *z, float *w)
{
    const quat q = filters()->attitude;
    *x = q.x, *y = q.y, *z = q.z, *w = q.w;
}

void sensfusion6GetEulerRPY(float *roll, float *pitch, float *yaw)
{
    const vec3 angles = v3_scale(cfuwb_rotation_euler(filters()->attitude), DEGREES);
    *roll = angles.x, *pitch = -angles.y, *yaw = angles.z;
}

float sensfusion6GetAccZWithoutGravity(float fx, float fy, float fz)
{
    return v3_dot(v3(fx, fy, fz), up()) - 1.0f;
}

void positionUpdateVelocity(float upward, float dt)
{
    const float felt = (upward - clamp(upward, -UNFELT, UNFELT)) * CFUWB_GRAVITY;
    filters()->climb += (felt - filters()->climb / CLIMB_MEMORY) * dt;
}

/* Once it has heard a ranger, it never goes back to the barometer. */
void positionEstimate(state_t *state, const baro_t *air, const tofMeasurement_t *ranger, float dt,
                      stabilizerStep_t step)
{
    (void)step;
    cfuwb_complementary_t *own = filters();
    const uint32_t age = cfuwb_services_attached()->now - ranger->timestamp;
    const bool ranged = ranger->stdDev > 0.0f && age <= RANGER_LASTS;
    own->has_ranger |= ranged;
    const float measured = ranged ? ranger->distance : air->asl;
    const float before = own->height == 0.0f ? measured : own->height;
    if (ranged || !own->has_ranger) {
        own->height = before + ((measured - before) / HEIGHT_LAG + own->climb) * dt;
    }
    state->position = (vector_t){0, 0.0f, 0.0f, own->height};
    state->velocity.z = (own->height - before) / dt;
}
