#include "backup.h"

#include "../filter/algebra.h"
#include "../filter/rotation.h"

static const float DRAG = 0.4f;   /* 1/s, of a Crazyflie's rotors */
static const float MEMORY = 5.0f; /* s */

void cfuwb_backup_start(cfuwb_backup_t *backup, quat attitude, vec3 gyro_bias)
{
    const mat3 axes = q_matrix(attitude); /* its rows are the world's axes */
    backup->north = axes.x;
    backup->up = axes.z;
    backup->gyro_bias = gyro_bias;
    backup->airspeed = backup->wind = backup->turn = v3(0.0f, 0.0f, 0.0f);
}

/* Across the rotors, only gravity and drag act. */
float cfuwb_backup_step(cfuwb_backup_t *backup, float dt)
{
    const vec3 turn = v3_madd(backup->turn, backup->gyro_bias, -dt);
    const mat3 turned = q_matrix(cfuwb_rotation_exp(turn));
    vec3 *const fixed_in_the_world[] = {&backup->up, &backup->airspeed, &backup->wind,
                                        &backup->north};
    for (int i = 0; i < 4; i++) {
        *fixed_in_the_world[i] = m3_apply_transposed(&turned, *fixed_in_the_world[i]);
    }
    const vec3 up = backup->up = v3_unit(backup->up);
    vec3 airspeed = backup->airspeed;
    airspeed.x -= (CFUWB_GRAVITY * up.x + DRAG * airspeed.x) * dt;
    airspeed.y -= (CFUWB_GRAVITY * up.y + DRAG * airspeed.y) * dt;
    backup->airspeed = v3_madd(airspeed, up, -v3_dot(airspeed, up));
    backup->turn = v3(0.0f, 0.0f, 0.0f);
    return v3_dot(turn, up);
}

cfuwb_disagreement_t cfuwb_backup_lean(cfuwb_backup_t *backup, quat attitude, vec3 velocity,
                                       float dt)
{
    const mat3 axes = q_matrix(attitude);
    const vec3 level = m3_apply_transposed(&axes, v3(velocity.x, velocity.y, 0.0f));
    const vec3 surplus = v3_sub(level, v3_add(backup->airspeed, backup->wind));
    const float heading = v3_dot(backup->north, axes.x);
    backup->north = axes.x;
    backup->up = v3_madd(backup->up, v3_sub(axes.z, backup->up), dt / MEMORY);
    backup->wind = v3_madd(backup->wind, surplus, dt / MEMORY);
    return (cfuwb_disagreement_t){v3_norm(surplus), heading};
}

void cfuwb_backup_impose(const cfuwb_backup_t *backup, quat *attitude, vec3 *velocity)
{
    const vec3 yaw = v3(0.0f, 0.0f, cfuwb_rotation_euler(*attitude).z);
    *attitude = cfuwb_rotation_turn(cfuwb_rotation_level(backup->up), yaw);
    const vec3 world = q_rotate(*attitude, v3_add(backup->airspeed, backup->wind));
    *velocity = v3(world.x, world.y, velocity->z);
}
