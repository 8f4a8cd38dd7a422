#pragma once

/* deg/s, g and s in; degrees out, with the pitch negated. */
void sensfusion6UpdateQ(float wx, float wy, float wz, float fx, float fy, float fz, float dt);
void sensfusion6GetQuaternion(float *x, float *y, float *z, float *w);
void sensfusion6GetEulerRPY(float *roll, float *pitch, float *yaw);
float sensfusion6GetAccZWithoutGravity(float fx, float fy, float fz);
