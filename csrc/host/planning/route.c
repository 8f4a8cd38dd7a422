/* A* over the corners and edges of the obstacles, where shortest paths bend. */
#include "route.h"

#include "../../filter/algebra.h"

enum { NODES_A_BOX = 20, MOST_NODES = 2 + NODES_A_BOX * (CFUWB_MOST_KEEP_OUTS + 1) };
enum { START, GOAL };

static const int MOST_VISITS = 40;
static const float BERTH = 0.08f; /* m between a bend and its obstacle */

typedef struct {
    vec3 place;
    float flown, left; /* m: by the best way known from the start, and straight to the goal */
    int first;         /* the node to which that way leads first */
    bool visited;
} node_t;

typedef struct {
    node_t nodes[MOST_NODES];
    int count;
} graph_t;

static float distance(vec3 a, vec3 b) { return v3_norm(v3_sub(a, b)); }

static void add_node(graph_t *graph, vec3 place, vec3 goal)
{
    graph->nodes[graph->count] =
        (node_t){place, FLT_MAX, distance(place, goal), graph->count, false};
    graph->count++;
}

static float pick(int side, float low, float high) { return side > 0 ? high : low; }

/* Where the way from start to goal is shortest, if it has to touch this edge. */
static vec3 crossing(const cfuwb_box_t *edge, vec3 start, vec3 goal)
{
    const vec3 a = cfuwb_box_nearest(edge, start), b = cfuwb_box_nearest(edge, goal);
    const float before = distance(a, start), after = distance(b, goal);
    return v3_madd(a, v3_sub(b, a), before / greater(before + after, FLT_MIN));
}

static void add_box(graph_t *graph, const cfuwb_airspace_t *space, vec3 low, vec3 high)
{
    const vec3 start = graph->nodes[START].place, goal = graph->nodes[GOAL].place;
    low = v3_sub(low, v3(BERTH, BERTH, BERTH));
    high = v3_add(high, v3(BERTH, BERTH, BERTH));
    for (int part = 0; part < 27; part++) {
        /* On each axis: the low side, all along, or the high side. */
        const int x = part % 3 - 1, y = part / 3 % 3 - 1, z = part / 9 - 1;
        if (x * x + y * y + z * z < 2) {
            continue;
        }
        const cfuwb_box_t edge = {
            {pick(x, low.x, high.x), pick(y, low.y, high.y), pick(z, low.z, high.z)},
            {pick(x + 1, low.x, high.x), pick(y + 1, low.y, high.y), pick(z + 1, low.z, high.z)}};
        vec3 place = crossing(&edge, start, goal);
        if (cfuwb_airspace_repair(space, &place, 1, 0) == 0.0f) {
            add_node(graph, place, goal);
        }
    }
}

static void add_obstacles(graph_t *graph, const cfuwb_airspace_t *space)
{
    for (int i = 0; i < space->keep_out_count; i++) {
        add_box(graph, space, space->keep_outs[i].low, space->keep_outs[i].high);
    }
    const float radius = greater(space->standoff, space->downwash);
    const vec3 agent = space->agent[0].from,
               half = v3_add(space->doubt, v3(radius, radius, radius));
    add_box(graph, space, v3_sub(agent, half), v3_add(agent, half));
}

/* The most promising node that is reached but not visited, or -1. */
static int next_node(const graph_t *graph)
{
    int best = -1;
    float least = FLT_MAX;
    for (int i = 0; i < graph->count; i++) {
        const node_t *node = &graph->nodes[i];
        if (!node->visited && node->flown + node->left < least) {
            best = i;
            least = node->flown + node->left;
        }
    }
    return best;
}

static void visit(graph_t *graph, const cfuwb_airspace_t *space, int index)
{
    node_t *from = &graph->nodes[index];
    from->visited = true;
    for (int i = 0; i < graph->count; i++) {
        node_t *to = &graph->nodes[i];
        const float flown = from->flown + distance(from->place, to->place);
        if (!to->visited && flown < to->flown && flown + to->left < graph->nodes[GOAL].flown &&
            cfuwb_airspace_is_clear(space, from->place, to->place)) {
            to->flown = flown;
            /* A bend that the anchor has all but reached is no waypoint. */
            to->first = from->flown < 0.25f * BERTH ? i : from->first;
        }
    }
}

cfuwb_route_t cfuwb_route(const cfuwb_airspace_t *space, vec3 from, vec3 to)
{
    vec3 start = from, goal = to;
    cfuwb_airspace_repair(space, &start, 1, 0);
    cfuwb_airspace_repair(space, &goal, 1, 0);
    if (cfuwb_airspace_is_clear(space, start, goal)) {
        return (cfuwb_route_t){to, distance(from, to), true};
    }
    graph_t graph;
    graph.count = 0;
    add_node(&graph, start, goal);
    add_node(&graph, goal, goal);
    add_obstacles(&graph, space);
    graph.nodes[START].flown = 0.0f;
    for (int visits = 0, next = START; visits < MOST_VISITS && next >= 0 && next != GOAL;
         visits++) {
        visit(&graph, space, next);
        next = next_node(&graph);
    }
    const node_t *end = &graph.nodes[GOAL];
    return end->flown < FLT_MAX ? (cfuwb_route_t){graph.nodes[end->first].place, end->flown, true}
                                : (cfuwb_route_t){to, distance(from, to), false};
}
