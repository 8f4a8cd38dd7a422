#include "estimator.h"

#include <stddef.h>
#include <string.h>

#include "internal.h"

/* P changes slowly, so the adaptive filter propagates it at 25 Hz and only the state at each
 * sample. */
static const float COVARIANCE_PERIOD = 0.039f; /* s */
static const float LONGEST_STEP = 2.0f;        /* s; nothing can be integrated over more */
/* m/s. Whoever knows where a vehicle is has it at rest. With more doubt, the first ranges' errors
 * would pass for speed, and could carry the estimate through the anchors' plane. */
static const float GIVEN_SPEED_SD = 0.2f;
/* Well beyond any IMU's full scale. */
static const float MOST_ACCEL = 500.0f; /* m/s^2 */
static const float MOST_RATE = 100.0f;  /* rad/s */

void cfuwb_estimator_init(cfuwb_estimator_t *estimator, cfuwb_profile_t profile)
{
    memset(estimator, 0, sizeof *estimator);
    cfuwb_settings_init(&estimator->settings, profile);
    cfuwb_estimator_reset(estimator);
}

int cfuwb_estimator_configure(cfuwb_estimator_t *estimator, const cfuwb_settings_t *wanted)
{
    const uint8_t was_adaptive = estimator->settings.adaptive;
    const int refused = cfuwb_settings_accept(&estimator->settings, wanted);
    if (estimator->settings.adaptive != was_adaptive) {
        cfuwb_estimator_reset(estimator);
    }
    return refused;
}

void cfuwb_estimator_reset(cfuwb_estimator_t *estimator)
{
    char *const learned = (char *)estimator + offsetof(cfuwb_estimator_t, ekf);
    memset(learned, 0, sizeof *estimator - offsetof(cfuwb_estimator_t, ekf));
    cfuwb_ekf_init(&estimator->ekf,
                   estimator->settings.adaptive ? CFUWB_STATES : CFUWB_PAPER_STATES,
                   v3(0.0f, 0.0f, 0.0f), (quat){1.0f, 0.0f, 0.0f, 0.0f});
    cfuwb_restart_begin(estimator);
}

bool cfuwb_is_usable(const vec3 *position, float length)
{
    return length > 0.0f && length < CFUWB_FARTHEST && cfuwb_within(position, CFUWB_FARTHEST);
}

void cfuwb_fuse_along(cfuwb_estimator_t *estimator, const vec3 *direction,
                      const cfuwb_observation_t *observation, float noise_variance)
{
    if (finds_yaw(estimator)) {
        cfuwb_heading_observe(&estimator->heading, direction, observation, noise_variance);
    }
    cfuwb_ekf_fuse(&estimator->ekf, observation, noise_variance);
}

bool cfuwb_estimator_set_position(cfuwb_estimator_t *estimator, vec3 position, float sd)
{
    if (!cfuwb_is_usable(&position, sd)) {
        return false;
    }
    cfuwb_restart_locate(estimator, &position, sd);
    estimator->monitor.given = true;
    if (estimator->settings.adaptive) {
        cfuwb_ekf_set_variance(&estimator->ekf, CFUWB_STATE_VELOCITY, 3, square(GIVEN_SPEED_SD));
    }
    return true;
}

bool cfuwb_estimator_set_heading(cfuwb_estimator_t *estimator, float yaw, float sd)
{
    if (!(fabsf(yaw) < CFUWB_FARTHEST && sd > 0.0f)) {
        return false;
    }
    cfuwb_heading_set(&estimator->heading, &estimator->ekf, yaw, sd);
    return true;
}

/* ---- Time ---- */

static void propagate(cfuwb_estimator_t *estimator)
{
    cfuwb_interval_t interval;
    cfuwb_inertial_flush(&estimator->inertial, &estimator->settings, &interval);
    if (finds_yaw(estimator)) {
        cfuwb_heading_propagate(&estimator->heading, &estimator->ekf, &interval);
    }
    cfuwb_ekf_propagate(&estimator->ekf, &interval);
}

static void advance(cfuwb_estimator_t *estimator, float dt)
{
    cfuwb_inertial_t *inertial = &estimator->inertial;
    cfuwb_monitor_t *monitor = &estimator->monitor;
    if (dt > LONGEST_STEP) {
        cfuwb_restart_abandon(estimator);
        estimator->ekf.covariance[CFUWB_STATE_YAW][CFUWB_STATE_YAW] += CFUWB_UNKNOWN_YAW_VARIANCE;
        inertial->listened = 0.0f;
        dt = lesser(dt, 1000.0f);
    } else if (inertial->started && monitor->located) {
        const vec3 force =
            cfuwb_ekf_integrate(&estimator->ekf, inertial->accel, inertial->gyro, dt);
        estimator->acceleration = v3(force.x, force.y, force.z - CFUWB_GRAVITY);
        inertial->impulse = v3_madd(inertial->impulse, force, dt);
        inertial->duration += dt;
        if (inertial->duration >= COVARIANCE_PERIOD || !estimator->settings.adaptive) {
            propagate(estimator);
        }
    } else if (inertial->started) {
        cfuwb_inertial_level(inertial, &estimator->ekf, dt);
        if (!monitor->ever_located) { /* the accelerometer's scale is still unknown */
            estimator->ekf.velocity.z = 0.0f;
        }
    }
    monitor->unreviewed += dt;
    if (monitor->unreviewed >= CFUWB_REVIEW_PERIOD) {
        cfuwb_monitor_review(estimator);
    }
}

void cfuwb_estimator_coast(cfuwb_estimator_t *estimator, float dt)
{
    if (dt > 0.0f && is_finite(dt)) {
        cfuwb_inertial_wait(&estimator->inertial, &estimator->ekf, lesser(dt, LONGEST_STEP));
        advance(estimator, dt);
    }
}

cfuwb_outcome_t cfuwb_estimator_imu(cfuwb_estimator_t *estimator, vec3 accel, vec3 gyro, float dt)
{
    if (!(v3_within(accel, MOST_ACCEL) && v3_within(gyro, MOST_RATE) && dt >= 0.0f &&
          is_finite(dt))) {
        cfuwb_estimator_coast(estimator, dt);
        return drop(estimator);
    }
    const bool first = !estimator->inertial.started;
    cfuwb_inertial_take(&estimator->inertial, &estimator->settings, &accel, &gyro,
                        lesser(dt, LONGEST_STEP));
    if (first) {
        cfuwb_restart_level(estimator);
    }
    if (dt > 0.0f) {
        advance(estimator, dt);
    }
    return CFUWB_OUTCOME_FUSED;
}

/* ---- Output ---- */

static void deviations(vec3 *sd, const cfuwb_ekf_t *ekf, int first, const vec3 *extra)
{
    const float (*p)[CFUWB_STATES] = ekf->covariance + first;
    *sd = v3(sqrtf(fabsf(p[0][first]) + extra->x), sqrtf(fabsf(p[1][first + 1]) + extra->y),
             sqrtf(fabsf(p[2][first + 2]) + extra->z));
}

void cfuwb_estimator_estimate(const cfuwb_estimator_t *estimator, cfuwb_estimate_t *estimate)
{
    const cfuwb_ekf_t *ekf = &estimator->ekf;
    const cfuwb_monitor_t *monitor = &estimator->monitor;
    static const vec3 nothing = {0.0f, 0.0f, 0.0f};
    const bool external = monitor->since_external < CFUWB_EXTERNAL_TIMEOUT;
    estimate->position = ekf->position;
    estimate->velocity = ekf->velocity;
    estimate->attitude = ekf->attitude;
    deviations(&estimate->position_sd, ekf, CFUWB_STATE_POSITION,
               external ? &nothing : &estimator->offset.position_variance);
    deviations(&estimate->velocity_sd, ekf, CFUWB_STATE_VELOCITY, &nothing);
    deviations(&estimate->attitude_sd, ekf, CFUWB_STATE_ATTITUDE, &nothing);
    estimate->valid = monitor->health == CFUWB_HEALTH_OK;
    estimate->yaw_valid = estimator->heading.known;
    estimate->health = monitor->health;
    estimate->ambiguous = monitor->layout.flat && !external;
}
