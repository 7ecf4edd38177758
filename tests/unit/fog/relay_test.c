#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/file.h"
#include "edgefs/base/thread.h"
#include "site.h"

/* The parcels of one upload, each of a block of its own until a test says otherwise. */
struct load {
    struct parcel *parcels;
    size_t count;
    struct buffer body;
    struct error why;
};

#define AUTO_LOAD AUTO(load_free) struct load

static const struct whereabouts on_e0 = {{(const uint8_t *)"e0", 2}};

static void load_free(struct load *load)
{
    free(load->parcels);
    buffer_free(&load->body);
}

static struct load load_of(size_t count, size_t size, double target)
{
    struct load load = {memory_zeroed(count, sizeof(struct parcel)), count};
    uint8_t *data = buffer_extend(&load.body, count * size);
    uint64_t run = id_draw();

    for (size_t i = 0; i < count * size; i++)
        data[i] = (uint8_t)(i + i / 251);
    for (size_t i = 0; i < count; i++) {
        struct bytes own = bytes_at(data + i * size, size);
        load.parcels[i] =
            (struct parcel){{run, i}, checksum_of(own), own, {.block = {run, i}}, {target, 2, 5}};
    }
    return load;
}

/* The data turns up bit by bit, so that bytes which are sent too soon are wrong. */
static void send_load(struct site *site, struct load *load)
{
    AUTO_BUFFER source = {0};
    const size_t step = 300000;

    buffer_set(&source, buffer_bytes(&load->body));
    memset(load->body.data, 0, load->body.size);
    struct upload *upload = upload_start(&site->relay, load->parcels, load->count, load->body.data, &on_e0);
    for (size_t at = 0; at < source.size; at += step) {
        upload_advance(upload, at);
        memcpy(load->body.data + at, source.data + at, (size_t)min_u64(step, source.size - at));
    }
    upload_finish(upload, &load->why);
}

static void check_placed(const struct load *load, uint32_t copies)
{
    for (size_t i = 0; i < load->count; i++) {
        CHECK_INT(load->parcels[i].status, 0);
        CHECK_INT(load->parcels[i].placed.count, copies);
    }
}

/* `bad` gets the holders that were found wanting. */
static int read_load(struct site *site, struct load *load, struct edge_set *bad)
{
    AUTO_FREE struct wanted *pieces = memory_zeroed(load->count, sizeof(*pieces));
    AUTO_BUFFER got = {0};
    uint8_t *data = buffer_extend(&got, load->body.size);

    for (size_t i = 0; i < load->count; i++) {
        const struct parcel *parcel = &load->parcels[i];
        pieces[i] = (struct wanted){parcel->id, parcel->checksum, parcel->data.size, parcel->placed,
                                    data + (parcel->data.data - load->body.data)};
    }
    int result = relay_fetch(&site->relay, pieces, load->count, &on_e0, &load->why);
    if (result == 0)
        CHECK_BYTES(buffer_bytes(&got), buffer_bytes(&load->body));
    if (bad)
        *bad = pieces[0].bad;
    return result;
}

static void pieces_of_all_sizes_come_back(void)
{
    const size_t shapes[][2] = {{1, 1}, {CARGO_MAX_PIECES, 2048}, {70, 100000}, {2, PIECE_MAX_BYTES}};
    struct site site;

    site_open(&site, SITE_RARE_HEARTBEAT_MS, 4);
    for (size_t i = 0; i < COUNT_OF(shapes); i++) {
        AUTO_LOAD load = load_of(shapes[i][0], shapes[i][1], 0.999);

        send_load(&site, &load);
        check_placed(&load, 3);
        CHECK(edge_set_has(&load.parcels[0].placed, site.ids[0]));
        site_stop_edge(&site, 0);
        CHECK_INT(read_load(&site, &load, NULL), 0);
        site_start_edge(&site, 0);
    }
    site_close(&site);
}

static void draining_edges_get_no_copies_even_after_a_restart(void)
{
    AUTO_LOAD load = load_of(1, 10, 0.99);
    struct parcel *parcel = load.parcels;
    struct site site;

    site_open(&site, SITE_RARE_HEARTBEAT_MS, 4);
    CHECK(roster_set_draining(site.relay.roster, site.ids[0], true));
    CHECK(roster_set_draining(site.relay.roster, site.ids[2], true));
    site_stop_fog(&site);
    site_start_fog(&site);
    for (size_t i = 0; i < 4; i++)
        site_await(&site, i, true);
    send_load(&site, &load);
    check_placed(&load, 2);
    CHECK(edge_set_has(&parcel->placed, site.ids[1]) && edge_set_has(&parcel->placed, site.ids[3]));
    site_close(&site);
}

static void an_edge_is_not_lost_just_because_its_fog_restarts(void)
{
    struct site site;

    site_open(&site, SITE_RARE_HEARTBEAT_MS, 1);
    uint64_t changes = roster_changes(site.relay.roster);
    CHECK_INT(roster_fate(site.relay.roster, site.ids[0]), FATE_UP);
    site_stop_edge(&site, 0);
    site_await(&site, 0, false);
    CHECK(roster_changes(site.relay.roster) > changes);
    CHECK_INT(roster_fate(site.relay.roster, site.ids[0]), FATE_LOST);

    site_stop_fog(&site);
    site_start_fog(&site);
    CHECK_INT(roster_fate(site.relay.roster, site.ids[0]), FATE_UNKNOWN);
    site_stop_fog(&site);
    site.heartbeat_ms = 20;
    site_start_fog(&site);
    for (changes = 0; roster_fate(site.relay.roster, site.ids[0]) != FATE_LOST; changes++)
        CHECK(roster_await(site.relay.roster, changes, NO_DEADLINE));
    site_close(&site);
}

static void blocks_keep_together_and_uploads_stay_narrow(void)
{
    AUTO_LOAD load = load_of(400, 10, 0.99);
    AUTO_LOAD later = load_of(1, 10, 0.99);
    struct edge_set used = {0};
    struct site site;

    site_open(&site, SITE_RARE_HEARTBEAT_MS, SITE_EDGES_MAX);
    for (size_t i = 200; i < 400; i++)
        load.parcels[i].label.block = load.parcels[i - 200].label.block;
    send_load(&site, &load);
    check_placed(&load, 2);
    for (size_t i = 0; i < 200; i++) {
        CHECK(edge_set_covers(&load.parcels[i].placed, &load.parcels[i + 200].placed));
        edge_set_add(&used, load.parcels[i].placed.edges[0]);
        edge_set_add(&used, load.parcels[i].placed.edges[1]);
    }
    CHECK(used.count > 6 && used.count <= 12);
    edge_set_add(&later.parcels[0].home, site.ids[5]);
    edge_set_add(&later.parcels[0].home, site.ids[6]);
    send_load(&site, &later);
    check_placed(&later, 2);
    CHECK(edge_set_covers(&later.parcels[0].placed, &later.parcels[0].home));
    site_close(&site);
}

static void check_others_stand_in(void (*fail)(struct site *, size_t))
{
    AUTO_LOAD before = load_of(3, MIB, 0.99);
    AUTO_LOAD during = load_of(5, MIB, 0.99);
    AUTO_LOAD after = load_of(1, 10, 0.99);
    struct edge_set bad;
    struct site site;

    site_open(&site, SITE_RARE_HEARTBEAT_MS, 3);
    send_load(&site, &before);
    fail(&site, 0);
    CHECK_INT(read_load(&site, &before, &bad), 0);
    CHECK_INT(bad.count, 0);

    site_start_edge(&site, 0);
    if (site.frozen[0])
        close(site.frozen[0]);
    fail(&site, 0);
    send_load(&site, &during);
    check_placed(&during, 2);
    CHECK(edge_set_has(&during.parcels[0].unsure, site.ids[0]));
    CHECK_INT(read_load(&site, &during, NULL), 0);
    send_load(&site, &after);
    check_placed(&after, 2);
    CHECK_INT(after.parcels[0].unsure.count, 0); /* it was not tried again */
    site_close(&site);
}

static void others_stand_in_for_a_dead_edge(void)
{
    check_others_stand_in(site_kill_edge);
}

static void others_stand_in_for_a_frozen_edge(void)
{
    check_others_stand_in(site_freeze_edge);
}

static void it_takes_the_best_there_is_but_never_too_few(void)
{
    AUTO_LOAD short_of_target = load_of(2, 10, 0.9999);
    AUTO_LOAD too_few = load_of(2, 10, 0.9);
    struct site site;

    site_open(&site, SITE_RARE_HEARTBEAT_MS, 4);
    site_kill_edge(&site, 3);
    site_freeze_edge(&site, 2);
    send_load(&site, &short_of_target);
    check_placed(&short_of_target, 2);
    site_stop_edge(&site, 1);
    site_start_edge(&site, 2);
    site_stop_edge(&site, 2);
    send_load(&site, &too_few);
    CHECK_INT(too_few.parcels[1].status, -EHOSTDOWN);
    CHECK(strstr(too_few.why.text, "edge e3") != NULL);
    site_close(&site);
}

static void full_edges_are_passed_over_until_deletes_make_room(void)
{
    AUTO_LOAD first = load_of(2, MIB, 0.99);
    AUTO_LOAD second = load_of(1, MIB, 0.99);
    struct site site;

    site_open(&site, SITE_RARE_HEARTBEAT_MS, 0);
    site.capacity_bytes = 2 * MIB;
    for (size_t i = 0; i < 4; i++)
        site_start_edge(&site, i);
    first.parcels[1].label.block = first.parcels[0].label.block;
    send_load(&site, &first);
    check_placed(&first, 2);
    send_load(&site, &second);
    CHECK_INT(second.parcels[0].status, -ENOSPC);

    /* The edges refuse by themselves when the fog's figures are stale. */
    for (size_t i = 0; i < 4; i++)
        roster_end_call(site.relay.roster, site.ids[i], 0, &(struct usage){GIB, 0, GIB}, NULL);
    send_load(&site, &second);
    CHECK(second.parcels[0].status == -ENOSPC && second.parcels[0].placed.count == 0);

    for (size_t i = 0; i < 4; i++)
        CHECK_INT(relay_delete(&site.relay, site.ids[i], &first.parcels[0].id, 1, &first.why), 0);
    send_load(&site, &second);
    check_placed(&second, 2);
    CHECK_INT(read_load(&site, &first, NULL), -EIO);
    CHECK_INT(relay_delete(&site.relay, ROOT_ID, &first.parcels[0].id, 1, &first.why), -ENOENT);
    site_close(&site);
}

static void rot(const char *edge, struct id piece)
{
    AUTO_FREE char *path = text_format("%s/pieces/1/%s", edge, ID_TEXT(piece));
    AUTO_CLOSE int fd = open(path, O_WRONLY);

    CHECK_INT(file_write_at(fd, bytes_of("rot"), 700000), 0);
}

static void wrong_bytes_go_neither_in_nor_out(void)
{
    AUTO_LOAD load = load_of(1, MIB, 0.99);
    AUTO_LOAD garbled = load_of(2, 10, 0.99);
    struct edge_set bad;
    struct site site;

    site_open(&site, SITE_RARE_HEARTBEAT_MS, 2);
    send_load(&site, &load);
    rot("e0", load.parcels[0].id);
    CHECK_INT(read_load(&site, &load, &bad), 0);
    CHECK(bad.count == 1 && edge_set_has(&bad, site.ids[0]));
    rot("e1", load.parcels[0].id);
    CHECK_INT(read_load(&site, &load, &bad), -EIO);
    CHECK_INT(bad.count, 2);

    garbled.parcels[0].checksum.bytes[0] ^= 1;
    send_load(&site, &garbled);
    CHECK(garbled.parcels[0].status == -EBADMSG && garbled.parcels[1].status == 0);
    site_close(&site);
}

static void another_edge_on_the_same_port_is_not_mistaken(void)
{
    AUTO_LOAD load = load_of(1, 10, 0.99);
    struct site site;
    struct error error;

    site_open(&site, SITE_RARE_HEARTBEAT_MS, 2);
    struct edge_config config = site_config(&site, "stranger");
    config.listen = *edge_address(site.edges[1]);
    site_stop_edge(&site, 1);
    CHECK_INT(edge_start(&config, &site.edges[2], &error), 0);
    CHECK_INT(relay_delete(&site.relay, site.ids[1], &load.parcels[0].id, 1, &error), -EIO);
    CHECK(strstr(error.text, ID_TEXT(edge_id(site.edges[2]))) != NULL);
    site_close(&site);
}

static void an_abandoned_upload_frees_its_room(void)
{
    AUTO_LOAD load = load_of(1, MIB, 0.99);
    AUTO_LOAD rival = load_of(1, MIB, 0.99);
    struct site site;

    site_open(&site, SITE_RARE_HEARTBEAT_MS, 0);
    site.capacity_bytes = 2 * MIB;
    site_start_edge(&site, 0);
    site_start_edge(&site, 1);
    struct upload *upload = upload_start(&site.relay, load.parcels, 1, load.body.data, &on_e0);
    upload_advance(upload, 1000);
    send_load(&site, &rival);
    CHECK_INT(rival.parcels[0].status, -ENOSPC);
    upload_abandon(upload);
    CHECK(load.parcels[0].placed.count == 0 && load.parcels[0].unsure.count == 2);
    for (int i = 0; i < 1000 && rival.parcels[0].status == -ENOSPC; i++) { /* until the edges notice */
        clock_sleep_ms(10);
        send_load(&site, &rival);
    }
    check_placed(&rival, 2);
    site_close(&site);
}

SUITE(CASE(draining_edges_get_no_copies_even_after_a_restart),
      CASE(an_edge_is_not_lost_just_because_its_fog_restarts), CASE(pieces_of_all_sizes_come_back),
      CASE(blocks_keep_together_and_uploads_stay_narrow), CASE(others_stand_in_for_a_dead_edge),
      CASE(others_stand_in_for_a_frozen_edge), CASE(it_takes_the_best_there_is_but_never_too_few),
      CASE(full_edges_are_passed_over_until_deletes_make_room), CASE(wrong_bytes_go_neither_in_nor_out),
      CASE(another_edge_on_the_same_port_is_not_mistaken), CASE(an_abandoned_upload_frees_its_room))
