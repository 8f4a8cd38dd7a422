/* The headers in this folder stand in for the firmware's, in the host build and in emulation. They
 * declare only what the glue uses. `cfuwb verify --elf` checks them against a real image. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

typedef uint32_t stabilizerStep_t;

typedef struct {
    float x, y, z;
} Axis3f;

typedef struct {
    uint32_t timestamp;
    float x, y, z;
} vector_t;

typedef vector_t point_t;

typedef struct {
    float x, y, z, w;
} quaternion_t;

typedef struct {
    uint32_t timestamp;
    float roll, pitch, yaw;
} attitude_t;

typedef struct {
    attitude_t attitude;
    quaternion_t attitudeQuaternion;
    vector_t position, velocity, acc;
} state_t;

enum { StateEstimatorTypeKalman = 2 };

typedef enum {
    MeasurementTypeTDOA = 0,
    MeasurementTypePosition = 1,
    MeasurementTypePose = 2,
    MeasurementTypeDistance = 3,
    MeasurementTypeTOF = 4,
    MeasurementTypeAbsoluteHeight = 5,
    MeasurementTypeFlow = 6,
    MeasurementTypeYawError = 7,
    MeasurementTypeSweepAngle = 8,
    MeasurementTypeGyroscope = 9,
    MeasurementTypeAcceleration = 10,
    MeasurementTypeBarometer = 11
} MeasurementType;

typedef struct {
    float x, y, z, stdDev;
} positionMeasurement_t;

typedef struct {
    float x, y, z;
    quaternion_t quat;
    float stdDevPos, stdDevQuat;
} poseMeasurement_t;

typedef struct {
    float x, y, z;
    uint8_t anchorId;
    float distance, stdDev;
} distanceMeasurement_t;

typedef struct {
    point_t anchorPositions[2];
    uint8_t anchorIds[2];
    float distanceDiff, stdDev;
} tdoaMeasurement_t;

typedef struct {
    uint32_t timestamp;
    float distance, stdDev;
} tofMeasurement_t;

typedef struct {
    uint32_t timestamp;
    float dpixelx, dpixely, stdDevX, stdDevY, dt;
} flowMeasurement_t;

typedef struct {
    uint32_t timestamp;
    float height, stdDev;
} heightMeasurement_t;

typedef struct {
    float pressure, temperature, asl;
} baro_t;

typedef struct {
    MeasurementType type;
    union {
        tdoaMeasurement_t tdoa;
        tofMeasurement_t tof;
        flowMeasurement_t flow;
        positionMeasurement_t position;
        poseMeasurement_t pose;
        distanceMeasurement_t distance;
        heightMeasurement_t height;
        struct {
            baro_t baro;
        } barometer;
        struct {
            Axis3f gyro;
        } gyroscope;
        struct {
            Axis3f acc;
        } acceleration;
    } data;
} measurement_t;

bool estimatorDequeue(measurement_t *measurement);

void estimatorOutOfTreeInit(void);
bool estimatorOutOfTreeTest(void);
void estimatorOutOfTree(state_t *state, stabilizerStep_t step);
