#include "journal_replay.h"

#include <string.h>

static void take_note(cfuwb_player_t *player, uint32_t index, float value)
{
    const cfuwb_bounded_t *member = cfuwb_settings_member(index);
    if (member) {
        cfuwb_bounded_set(member, &player->settings, value);
    } else if (index == CFUWB_NOTE_MOTORS) {
        cfuwb_estimator_motors(&player->estimator, value != 0.0f);
    } else if (index == CFUWB_NOTE_RESET_IN_FLIGHT) {
        cfuwb_estimator_reset_in_flight(&player->estimator);
    } else if (index == CFUWB_NOTE_HEIGHT_SD) {
        player->height_sd = value;
    } else if (index == CFUWB_NOTE_HEIGHT) {
        cfuwb_estimator_absolute_height(&player->estimator, value, player->height_sd);
    }
}

void cfuwb_player_run(cfuwb_player_t *player, size_t count, const uint8_t *kinds,
                      const cfuwb_event_t *events, cfuwb_estimate_t *estimates,
                      cfuwb_status_t **statuses)
{
    cfuwb_estimator_t *estimator = &player->estimator;
    for (size_t i = 0; i < count; i++) {
        const uint32_t *words = events[i].words;
        float f[CFUWB_EVENT_WORDS];
        memcpy(f, words, sizeof f);
        const cfuwb_vec3_t vector = {f[0], f[1], f[2]};
        switch (kinds[i]) {
        case CFUWB_EVENT_ACC:
        case CFUWB_EVENT_ANCHOR:
            player->vector = vector;
            break;
        case CFUWB_EVENT_GYRO:
            cfuwb_estimator_imu(estimator, player->vector, vector, f[3]);
            cfuwb_estimator_estimate(estimator, estimates);
            estimates->position = estimator->position; /* to the bit, what the controller got */
            estimates++->velocity = estimator->velocity;
            break;
        case CFUWB_EVENT_COAST:
            cfuwb_estimator_coast(estimator, f[0]);
            break;
        case CFUWB_EVENT_ANCHOR_SD:
            player->anchor_sd = f[0];
            break;
        case CFUWB_EVENT_RANGE: {
            const cfuwb_range_t range = {player->vector, f[0], words[1], player->anchor_sd};
            *statuses[CFUWB_AID_RANGE]++ = cfuwb_estimator_range(estimator, &range);
            player->anchor_sd = 0.0f;
            break;
        }
        case CFUWB_EVENT_TDOA_A:
            player->vector = vector;
            player->ids = words[3];
            break;
        case CFUWB_EVENT_TDOA: {
            const cfuwb_tdoa_t tdoa = {player->vector, vector, f[3], player->ids & 255u,
                                       player->ids >> 8};
            *statuses[CFUWB_AID_TDOA]++ = cfuwb_estimator_tdoa(estimator, &tdoa);
            break;
        }
        case CFUWB_EVENT_TOF:
            *statuses[CFUWB_AID_TOF]++ = cfuwb_estimator_tof(estimator, f[0]);
            break;
        case CFUWB_EVENT_FLOW:
            *statuses[CFUWB_AID_FLOW]++ =
                cfuwb_estimator_flow(estimator, &(cfuwb_flow_t){f[0], f[1], f[2]});
            break;
        case CFUWB_EVENT_QUAT:
            player->attitude = (cfuwb_quat_t){f[0], f[1], f[2], f[3]};
            break;
        case CFUWB_EVENT_QUAT_SD:
            player->attitude_sd = f[0];
            player->has_attitude = true;
            break;
        case CFUWB_EVENT_POSITION:
            if (player->has_attitude) {
                cfuwb_estimator_pose(estimator, vector, f[3], player->attitude,
                                     player->attitude_sd);
            } else {
                cfuwb_estimator_position(estimator, vector, f[3]);
            }
            player->has_attitude = false;
            break;
        case CFUWB_EVENT_SETTING:
            take_note(player, words[0], f[1]);
            break;
        case CFUWB_EVENT_CONFIGURE:
            cfuwb_estimator_configure(estimator, &player->settings);
            if (words[0]) {
                cfuwb_estimator_reset(estimator);
            }
            break;
        case CFUWB_EVENT_START:
            cfuwb_estimator_set_position(estimator, vector, f[3]);
            break;
        case CFUWB_EVENT_HEADING:
            cfuwb_estimator_set_heading(estimator, f[0], f[1]);
            break;
        default:
            break;
        }
    }
}

bool cfuwb_snapshot_thaw(cfuwb_estimator_t *estimator, const uint32_t *words, int anchors)
{
    memset(estimator, 0, sizeof *estimator);
    for (int run = 0, end; run < CFUWB_SNAPSHOT_RUNS; run++) {
        for (int word = cfuwb_snapshot_run(run, anchors, &end); word < end; word++) {
            memcpy((char *)estimator + 4 * word, words++, 4);
        }
    }
    /* These bound the estimator's loops over its arrays. */
    const cfuwb_layout_t *layout = &estimator->layout;
    bool sound = estimator->anchors.count == anchors && layout->count <= anchors;
    for (int i = 0; sound && i < layout->count; i++) {
        sound = layout->slots[i] < anchors;
    }
    for (int i = 0; sound && i < anchors; i++) {
        sound = estimator->anchors.slots[i].bias <= CFUWB_NO_BIAS;
    }
    const cfuwb_bank_t *bank = &estimator->bank;
    sound = sound && bank->count >= 1 && bank->count <= CFUWB_HYPOTHESES;
    for (int i = 0; sound && i < bank->count; i++) {
        const int32_t states = bank->hypotheses[i].ekf.states;
        sound = states == CFUWB_PAPER_STATES || states == CFUWB_STATES;
    }
    cfuwb_settings_t scratch;
    return sound && cfuwb_settings_accept(&scratch, &estimator->settings) == 0;
}
