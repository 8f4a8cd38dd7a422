/* A second opinion on tilt and speed, from the gyro and the way a multirotor moves. It takes
 * nothing from anchors or from the sideways accelerometers, which is where an estimate goes wrong.
 * It leans on the estimate only slowly, to forget the gyro's drift, the vehicle's trim and the
 * wind. */
#ifndef CFUWB_BACKUP_H
#define CFUWB_BACKUP_H

#include "../filter/types.h"

/* All on body axes. */
typedef struct {
    cfuwb_vec3_t up;        /* a unit vector */
    cfuwb_vec3_t airspeed;  /* m/s, level */
    cfuwb_vec3_t wind;      /* m/s: by how much the estimate has lately exceeded that */
    cfuwb_vec3_t north;     /* the world's x, as the estimate last had it */
    cfuwb_vec3_t gyro_bias; /* rad/s */
    cfuwb_vec3_t turn;      /* rad that the gyro has shown since the last step */
} cfuwb_backup_t;

typedef struct {
    float speed;   /* m/s by which the estimate's level velocity differs */
    float heading; /* the cosine of the angle by which it has just jumped */
} cfuwb_disagreement_t;

/* For a vehicle that stands, with the estimate's attitude and bias. */
void cfuwb_backup_start(cfuwb_backup_t *backup, cfuwb_quat_t attitude, cfuwb_vec3_t gyro_bias);

/* Returns the rad by which the vehicle has turned about the vertical. */
float cfuwb_backup_step(cfuwb_backup_t *backup, float dt);

/* Toward an estimate, whose velocity is on world axes. With a `dt` of 0 it only compares. */
cfuwb_disagreement_t cfuwb_backup_lean(cfuwb_backup_t *backup, cfuwb_quat_t attitude,
                                       cfuwb_vec3_t velocity, float dt);

/* Replaces the tilt and the horizontal velocity of an estimate, and keeps its heading. */
void cfuwb_backup_impose(const cfuwb_backup_t *backup, cfuwb_quat_t *attitude,
                         cfuwb_vec3_t *velocity);

#endif
