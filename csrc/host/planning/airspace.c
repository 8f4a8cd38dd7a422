#include "airspace.h"

#include "../../filter/algebra.h"

typedef cfuwb_clearance_t clearance;

static const float OVERSHOOT = 2e-4f; /* m; a repair ends this far clear, whatever the rounding */
static const float DOWNWASH_DOUBT = 1.1f;
static const vec3 AXES[3] = {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}};

static vec3 level(vec3 a) { return v3(a.x, a.y, 0.0f); }
static float widened(float distance, float by) { return distance > 0.0f ? distance + by : 0.0f; }

/* A thin box keeps the share `kept` of itself. */
static cfuwb_airspace_t walled_in(const cfuwb_airspace_t *space, vec3 all, float kept)
{
    cfuwb_airspace_t tight = *space;
    const vec3 size = v3_sub(space->box.high, space->box.low);
    const cfuwb_box_t most = {{0, 0, 0}, v3_scale(size, 0.5f * (1.0f - kept))};
    const vec3 inset = cfuwb_box_nearest(&most, all);
    tight.box = (cfuwb_box_t){v3_add(space->box.low, inset), v3_sub(space->box.high, inset)};
    for (int i = 0; i < space->keep_out_count; i++) {
        const cfuwb_box_t *box = &space->keep_outs[i];
        tight.keep_outs[i] = (cfuwb_box_t){v3_sub(box->low, all), v3_add(box->high, all)};
    }
    return tight;
}

cfuwb_airspace_t cfuwb_airspace_doubted(const cfuwb_airspace_t *space, vec3 doubt)
{
    cfuwb_airspace_t tight = walled_in(space, doubt, 0.01f);
    const vec3 agent = space->doubt;
    tight.doubt = v3(hypotf(agent.x, doubt.x), hypotf(agent.y, doubt.y), hypotf(agent.z, doubt.z));
    tight.mutual_doubt = v3_scale(doubt, sqrtf(2.0f));
    return tight;
}

cfuwb_airspace_t cfuwb_airspace_tightened(const cfuwb_airspace_t *space, float buffer)
{
    cfuwb_airspace_t tight = walled_in(space, v3(buffer, buffer, buffer), 0.5f);
    tight.standoff = widened(space->standoff, buffer);
    tight.separation = widened(space->separation, buffer);
    tight.downwash = widened(space->downwash, buffer);
    return tight;
}

vec3 cfuwb_box_nearest(const cfuwb_box_t *box, vec3 point)
{
    return v3(clamp(point.x, box->low.x, box->high.x), clamp(point.y, box->low.y, box->high.y),
              clamp(point.z, box->low.z, box->high.z));
}

/* The clearance from the inside of one of a box's six faces. */
static clearance within_face(const cfuwb_box_t *box, int face, vec3 point)
{
    const vec3 normal = v3_scale(AXES[face % 3], face < 3 ? 1.0f : -1.0f);
    const float margin = v3_dot(normal, v3_sub(point, face < 3 ? box->low : box->high));
    return (clearance){margin, normal, CFUWB_CONSTRAINT_BOX, CFUWB_OTHER_NONE};
}

/* From inside, the way out is by the nearest face that does not lie beyond `bounds`. */
static clearance outside_box(const cfuwb_box_t *box, const cfuwb_box_t *bounds, bool flat,
                             vec3 point)
{
    const vec3 gap = v3_sub(point, cfuwb_box_nearest(box, point)), away = flat ? level(gap) : gap;
    const float distance = v3_norm(away);
    if (distance > 0.0f) {
        return (clearance){.margin = distance, .normal = v3_scale(away, 1.0f / distance)};
    }
    clearance best = {.margin = -v3_norm(v3_sub(box->high, box->low)), .normal = AXES[0]};
    for (int face = 0; face < 6; face++) {
        const clearance depth = within_face(box, face, point);
        const bool open = depth.margin <= within_face(bounds, face, point).margin;
        if (open && -depth.margin > best.margin && !(flat && face % 3 == 2)) {
            best = (clearance){.margin = -depth.margin, .normal = v3_scale(depth.normal, -1.0f)};
        }
    }
    return best;
}

/* The distance from a segment; `flat` measures it in the top view. */
static clearance off_segment(vec3 from, vec3 to, bool flat, vec3 point)
{
    vec3 along = v3_sub(to, from), away = v3_sub(point, from);
    if (flat) {
        along = level(along);
        away = level(away);
    }
    const float length2 = v3_norm2(along);
    if (length2 > 0.0f) {
        away = v3_madd(away, along, -clamp(v3_dot(away, along) / length2, 0.0f, 1.0f));
    }
    const float distance = v3_norm(away);
    return (clearance){.margin = distance,
                       .normal = distance > 0.0f ? v3_scale(away, 1.0f / distance) : AXES[0]};
}

/* The downwash gets more: the best places often lie right against it, for a whole flight. */
static float doubt_along(vec3 doubt, bool flat, vec3 normal)
{
    doubt = v3_scale(doubt, flat ? DOWNWASH_DOUBT : 1.0f);
    return v3_norm(v3(doubt.x * normal.x, doubt.y * normal.y, doubt.z * normal.z));
}

static clearance off_agent(const cfuwb_airspace_t *space, bool flat, vec3 point)
{
    clearance nearest = {.margin = FLT_MAX, .normal = AXES[0]};
    for (int i = 0; i < space->agent_count; i++) {
        const cfuwb_extent_t *extent = &space->agent[i];
        const cfuwb_box_t box = {extent->from, extent->to};
        const clearance own = extent->solid ? outside_box(&box, &space->box, flat, point)
                                            : off_segment(extent->from, extent->to, flat, point);
        nearest = own.margin < nearest.margin ? own : nearest;
    }
    nearest.margin -= doubt_along(space->doubt, flat, nearest.normal);
    return nearest;
}

static clearance off_anchor(const cfuwb_airspace_t *space, const vec3 *places, int k, int other,
                            bool flat)
{
    clearance gap = off_segment(places[other], places[other], flat, places[k]);
    if (gap.margin == 0.0f && k < other) { /* two at one place part in opposite directions */
        gap.normal = v3_scale(gap.normal, -1.0f);
    }
    gap.margin -= doubt_along(space->mutual_doubt, flat, gap.normal);
    return gap;
}

static clearance named(clearance gap, float least, cfuwb_constraint_t constraint, int other)
{
    return (clearance){gap.margin - least, gap.normal, (int32_t)constraint, other};
}

int cfuwb_airspace_clearances(const cfuwb_airspace_t *space, const vec3 *places, int count, int k,
                              clearance *clearances)
{
    clearance *next = clearances;
    for (int face = 0; face < 6; face++) {
        *next++ = within_face(&space->box, face, places[k]);
    }
    for (int i = 0; i < space->keep_out_count; i++) {
        const clearance gap = outside_box(&space->keep_outs[i], &space->box, false, places[k]);
        *next++ = named(gap, 0.0f, CFUWB_CONSTRAINT_KEEP_OUT, CFUWB_OTHER_NONE);
    }
    for (int other = CFUWB_OTHER_AGENT; other < count; other++) {
        const bool agent = other == CFUWB_OTHER_AGENT;
        const float radius = agent ? space->standoff : space->separation;
        if (other != k && radius > 0.0f) {
            *next++ = agent ? named(off_agent(space, false, places[k]), radius,
                                    CFUWB_CONSTRAINT_STANDOFF, other)
                            : named(off_anchor(space, places, k, other, false), radius,
                                    CFUWB_CONSTRAINT_SEPARATION, other);
        }
        if (other != k && space->downwash > 0.0f) {
            const clearance gap = agent ? off_agent(space, true, places[k])
                                        : off_anchor(space, places, k, other, true);
            *next++ = named(gap, space->downwash, CFUWB_CONSTRAINT_DOWNWASH, other);
        }
    }
    return (int)(next - clearances);
}

static float breach_and_worst(const cfuwb_airspace_t *space, const vec3 *places, int count, int k,
                              clearance *worst)
{
    clearance all[CFUWB_MOST_CLEARANCES];
    const int n = cfuwb_airspace_clearances(space, places, count, k, all);
    float breach = 0.0f;
    *worst = all[0];
    for (int i = 0; i < n; i++) {
        breach += greater(-all[i].margin, 0.0f);
        *worst = all[i].margin < worst->margin ? all[i] : *worst;
    }
    return breach;
}

float cfuwb_airspace_breach(const cfuwb_airspace_t *space, const vec3 *places, int count, int k)
{
    clearance worst;
    return breach_and_worst(space, places, count, k, &worst);
}

void cfuwb_airspace_least_margins(const cfuwb_airspace_t *space, int rows, const vec3 *agents,
                                  const vec3 *places, const bool *judged, int count, float *margins)
{
    cfuwb_airspace_t now = *space;
    for (int row = 0; row < rows; row++, places += count) {
        const cfuwb_extent_t agent = {agents[row], agents[row], false};
        now.agent = &agent;
        now.agent_count = 1;
        margins[row] = FLT_MAX;
        for (int k = 0; k < count; k++) {
            if (!judged || judged[row * count + k]) {
                clearance worst;
                breach_and_worst(&now, places, count, k, &worst);
                margins[row] = lesser(margins[row], worst.margin);
            }
        }
    }
}

float cfuwb_airspace_repair(const cfuwb_airspace_t *space, vec3 *places, int count, int k)
{
    for (int push = 0;; push++) {
        clearance worst;
        places[k] = cfuwb_box_nearest(&space->box, places[k]);
        const float breach = breach_and_worst(space, places, count, k, &worst);
        if (breach == 0.0f || push == 3) {
            return breach;
        }
        places[k] = v3_madd(places[k], worst.normal, OVERSHOOT - worst.margin);
    }
}

static bool crosses_box(const cfuwb_box_t *box, vec3 from, vec3 to)
{
    float enters = 0.0f, leaves = 1.0f;
    for (int face = 0; face < 6 && enters < leaves; face++) {
        const float a = within_face(box, face, from).margin, b = within_face(box, face, to).margin;
        if (a <= 0.0f && b <= 0.0f) {
            return false;
        }
        enters = a < 0.0f ? greater(enters, a / (a - b)) : enters;
        leaves = b < 0.0f ? lesser(leaves, a / (a - b)) : leaves;
    }
    return enters < leaves;
}

static bool passes_agent(const cfuwb_airspace_t *space, float least, bool flat, vec3 from, vec3 to)
{
    const clearance gap = off_segment(from, to, flat, space->agent[0].from);
    return least == 0.0f || gap.margin >= least + doubt_along(space->doubt, flat, gap.normal);
}

bool cfuwb_airspace_is_clear(const cfuwb_airspace_t *space, vec3 from, vec3 to)
{
    for (int i = 0; i < space->keep_out_count; i++) {
        if (crosses_box(&space->keep_outs[i], from, to)) {
            return false;
        }
    }
    return passes_agent(space, space->standoff, false, from, to) &&
           passes_agent(space, space->downwash, true, from, to);
}
