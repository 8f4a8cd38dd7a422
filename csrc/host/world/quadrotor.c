#include "quadrotor.h"

#include "../../filter/algebra.h"
#include "../../filter/rotation.h"

typedef struct {
    vec3 inertia;      /* kg m^2; decks sit near the centre */
    vec3 lever;        /* m: the arms about x and y, and the rotor's torque for its thrust */
    float most_thrust; /* N a motor */
    float motor_lag;   /* s */
    float coasting;    /* 1/s at which an unpowered rotor loses its thrust, at hover speed */
    float curve[4];    /* N by powers of volts: Bitcraze's fit, which its firmware inverts */
} frame_t;

static const frame_t BRUSHED = {{1.7e-5f, 1.7e-5f, 2.9e-5f},
                                {0.037f, 0.037f, 0.006f},
                                0.15f,
                                0.03f,
                                9.2f,
                                {-0.024765f, 0.065238f, -0.026793f, 0.0067768f}};
/* Its inertia and lag, and the coasting of both, are those of the package drone-models. */
static const frame_t BRUSHLESS = {{2.5e-5f, 2.8e-5f, 4.9e-5f},
                                  {0.0354f, 0.0354f, 0.00569f},
                                  0.2f,
                                  0.065f,
                                  22.0f,
                                  {-0.014059f, 0.042653f, 0.0018328f, 0.0020577f}};
static const float AXIAL_DRAG = 0.1f; /* 1/s */
static const float GIVE = 1e-4f;      /* m that it sinks into the floor */
static const vec3 TORQUE_SIGNS[4] = {{-1, -1, -1}, {-1, 1, 1}, {1, 1, -1}, {1, -1, 1}};
static const vec3 UP = {0.0f, 0.0f, 1.0f};
static const vec3 ZERO = {0.0f, 0.0f, 0.0f};

static vec3 times(vec3 a, vec3 b) { return v3(a.x * b.x, a.y * b.y, a.z * b.z); }
static vec3 over(vec3 a, vec3 b) { return v3(a.x / b.x, a.y / b.y, a.z / b.z); }

static const frame_t *frame_of(const cfuwb_quadrotor_t *vehicle)
{
    return vehicle->brushless ? &BRUSHLESS : &BRUSHED;
}

/* Lets a decay end, before it reaches the slow subnormal numbers. */
static vec3 settled(vec3 v) { return v3_dot(v, v) < 1e-14f ? ZERO : v; }

void cfuwb_quadrotor_place(cfuwb_quadrotor_t *vehicle, vec3 position, float yaw)
{
    vehicle->position = position;
    vehicle->attitude = cfuwb_rotation_exp(v3_scale(UP, yaw));
    vehicle->velocity = vehicle->rate = ZERO;
    vehicle->specific_force = v3_scale(UP, CFUWB_GRAVITY);
    vehicle->motors = (cfuwb_motors_t){{0.0f}};
    vehicle->on_floor = position.z <= vehicle->floor;
}

void cfuwb_quadrotor_hover(cfuwb_quadrotor_t *vehicle, vec3 position, float yaw)
{
    cfuwb_quadrotor_place(vehicle, position, yaw);
    vehicle->motors = cfuwb_quadrotor_mix(vehicle->mass * CFUWB_GRAVITY, ZERO);
}

float cfuwb_quadrotor_thrust(const cfuwb_quadrotor_t *vehicle, float volts)
{
    const float *curve = frame_of(vehicle)->curve;
    return greater(0.0f, curve[0] + volts * (curve[1] + volts * (curve[2] + volts * curve[3])));
}

float cfuwb_quadrotor_effort(const cfuwb_quadrotor_t *vehicle)
{
    const float *thrust = vehicle->motors.thrust;
    return (thrust[0] + thrust[1] + thrust[2] + thrust[3]) / (vehicle->mass * CFUWB_GRAVITY);
}

float cfuwb_quadrotor_lowness(const cfuwb_quadrotor_t *vehicle)
{
    return clamp(1.0f - (vehicle->position.z - vehicle->floor) / 0.3f, 0.0f, 1.0f);
}

cfuwb_motors_t cfuwb_quadrotor_mix(float force, vec3 angular_acceleration)
{
    const vec3 couple = over(times(BRUSHED.inertia, angular_acceleration), BRUSHED.lever);
    cfuwb_motors_t motors;
    for (int i = 0; i < 4; i++) {
        motors.thrust[i] = 0.25f * (force + v3_dot(TORQUE_SIGNS[i], couple));
    }
    return motors;
}

/* s. Only the air brakes an unpowered rotor, and its bearings once it is slow. */
static float coasting_lag(const cfuwb_quadrotor_t *vehicle, float thrust)
{
    const float speed = sqrtf(4.0f * thrust / (vehicle->mass * CFUWB_GRAVITY)); /* 1 in a hover */
    return 1.0f / (frame_of(vehicle)->coasting * greater(speed, 0.5f));
}

static void fly(cfuwb_quadrotor_t *vehicle, cfuwb_motors_t command, float dt)
{
    const frame_t *frame = frame_of(vehicle);
    const float volts = CFUWB_FULL_BATTERY - vehicle->discharge;
    const float most = lesser(frame->most_thrust, cfuwb_quadrotor_thrust(vehicle, volts));
    float thrust = 0.0f;
    vec3 torque = ZERO;
    for (int i = 0; i < 4; i++) {
        float *motor = &vehicle->motors.thrust[i];
        const float health = i ? 1.0f : 1.0f - vehicle->weakness;
        const float aim = health * clamp(command.thrust[i], 0.0f, most);
        *motor += (aim - *motor) * dt /
                  ((aim > 0.0f ? frame->motor_lag : coasting_lag(vehicle, *motor)) + dt);
        *motor = *motor < 1e-7f ? 0.0f : *motor;
        thrust += *motor;
        torque = v3_madd(torque, times(TORQUE_SIGNS[i], frame->lever), *motor);
    }
    const vec3 gyroscopic = v3_cross(vehicle->rate, times(frame->inertia, vehicle->rate));
    vehicle->rate = v3_madd(vehicle->rate, over(v3_sub(torque, gyroscopic), frame->inertia), dt);
    const quat turn = cfuwb_rotation_exp(v3_scale(vehicle->rate, dt));
    vehicle->attitude = q_normalize(q_multiply(vehicle->attitude, turn));

    const vec3 airspeed =
        q_rotate(q_conjugate(vehicle->attitude), v3_sub(vehicle->velocity, vehicle->wind));
    const vec3 drag = times(v3(vehicle->drag, vehicle->drag, AXIAL_DRAG), airspeed);
    vehicle->specific_force = v3_sub(v3(0.0f, 0.0f, thrust / vehicle->mass), drag);
    vec3 acceleration = q_rotate(vehicle->attitude, vehicle->specific_force);
    acceleration.z -= CFUWB_GRAVITY;
    const vec3 mean_velocity = v3_madd(vehicle->velocity, acceleration, 0.5f * dt);
    vehicle->position = v3_madd(vehicle->position, mean_velocity, dt);
    vehicle->velocity = v3_madd(vehicle->velocity, acceleration, dt);
}

/* Corrects the free step from `before` if the floor pushes: as a damped spring, which also grips
 * and levels the vehicle as far as the load on its legs allows. The IMU feels all of it. */
static bool rest_on_floor(cfuwb_quadrotor_t *vehicle, const cfuwb_quadrotor_t *before, float dt)
{
    const float stiffness = 30.0f, damping = lesser(120.0f, 1.0f / dt), levelling = 20.0f; /* 1/s */
    const float hardest = 12.0f * CFUWB_GRAVITY; /* m/s^2 */
    const float fastest = 0.3f;                  /* m/s; any faster, and it would bounce */
    const float friction = 0.6f, legs = 0.035f;  /* 1, m from the centre */
    const float depth = vehicle->floor - GIVE - before->position.z;
    const float rise = clamp(stiffness * depth, -fastest, fastest);
    const vec3 slip = v3_sub(v3_scale(UP, rise), before->velocity);
    const vec3 free = v3_scale(v3_sub(vehicle->velocity, before->velocity), 1.0f / dt);
    const vec3 lacking = v3_sub(v3_limit(v3_scale(slip, damping), hardest), free);
    const float load = lacking.z;
    if (load < 0.0f) {
        return false;
    }
    const vec3 grip = v3_limit(v3(lacking.x, lacking.y, 0.0f), friction * load);
    const vec3 push = v3_madd(v3_add(free, grip), UP, load);
    vehicle->velocity = settled(v3_madd(before->velocity, push, dt));
    vehicle->position = v3_madd(before->position, vehicle->velocity, dt);

    const quat to_body = q_conjugate(before->attitude);
    const vec3 righting = v3_scale(v3_cross(UP, q_rotate(to_body, UP)), levelling);
    const vec3 needed = v3_sub(righting, vehicle->rate);
    const float impulse = vehicle->mass * load * legs * dt,
                most_yaw = friction * impulse / frame_of(vehicle)->inertia.z;
    const vec3 tilting =
        v3_limit(v3(needed.x, needed.y, 0.0f), impulse / frame_of(vehicle)->inertia.x);
    const vec3 change = v3_madd(tilting, UP, clamp(needed.z, -most_yaw, most_yaw));
    vehicle->rate = settled(v3_add(vehicle->rate, change));
    const quat turn = cfuwb_rotation_exp(v3_scale(vehicle->rate, dt));
    vehicle->attitude = q_normalize(q_multiply(before->attitude, turn));
    vehicle->specific_force = q_rotate(to_body, v3_madd(push, UP, CFUWB_GRAVITY));
    return true;
}

void cfuwb_quadrotor_step(cfuwb_quadrotor_t *vehicle, cfuwb_motors_t command, float dt)
{
    if (vehicle->held) {
        return;
    }
    const cfuwb_quadrotor_t before = *vehicle;
    fly(vehicle, command, dt);
    vehicle->on_floor = before.position.z <= vehicle->floor && rest_on_floor(vehicle, &before, dt);
    if (vehicle->on_floor) {
        vehicle->impact = greater(vehicle->impact, -before.velocity.z);
    }
}
