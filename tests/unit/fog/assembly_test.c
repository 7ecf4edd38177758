#include "edgefs/fog/search/assembly.h"

#include <errno.h>
#include <string.h>

#include "../check.h"

#define FOG 77

/* The record `seq` of the writer `run`, as the piece `seq` on the edge 1. */
static struct sighting written(uint64_t run, uint64_t seq, uint64_t offset, uint64_t size)
{
    return (struct sighting){.piece = {FOG, seq},
                             .size = size,
                             .offset = offset,
                             .version = seq,
                             .run = run,
                             .seq = seq,
                             .edge = {1, 1}};
}

static struct sighting appended(uint64_t run, uint64_t seq, uint64_t offset, uint64_t size)
{
    struct sighting sighting = written(run, seq, offset, size);

    sighting.appended = true;
    return sighting;
}

static int settle(struct assembly *assembly, const struct sighting *sightings, size_t count,
                  struct error *error)
{
    for (size_t i = 0; i < count; i++)
        TRY(assembly_add(assembly, &sightings[i], error));
    return assembly_settle(assembly, error);
}

static bool is_refused(struct sighting first, struct sighting second, const char *why)
{
    AUTO_ASSEMBLY assembly = {0};
    struct error error;

    return settle(&assembly, (struct sighting[]){first, second}, 2, &error) == -ENODATA &&
           strstr(error.text, why) != NULL;
}

static uint64_t size_of(struct sighting first, struct sighting second)
{
    AUTO_ASSEMBLY assembly = {0};
    struct error error;

    CHECK_INT(settle(&assembly, (struct sighting[]){first, second}, 2, &error), 0);
    return assembly.size;
}

static void each_record_counts_once_in_order(void)
{
    struct sighting sightings[] = {appended(1, 3, 15, 1), appended(1, 2, 10, 5), appended(1, 2, 10, 5),
                                   written(1, 1, 0, 10),  appended(1, 2, 10, 5), appended(1, 2, 10, 5)};
    AUTO_ASSEMBLY assembly = {0};
    struct edge_set holders;
    struct error error;

    sightings[2].piece.serial = sightings[4].piece.serial = 8; /* sent again, and to two edges */
    sightings[4].edge.run = 2;
    sightings[5].piece.serial = 9;
    CHECK_INT(settle(&assembly, sightings, COUNT_OF(sightings), &error), 0);
    CHECK_INT(assembly.size, 16);
    CHECK_INT(assembly.count, 4);
    CHECK_INT(assembly_holders(&assembly, 0, &holders), 1);
    CHECK_INT(assembly.sightings[1].piece.serial, 8);
    CHECK_INT(assembly_holders(&assembly, 1, &holders), 3);
    CHECK_INT(holders.count, 2);
    CHECK_INT(assembly.sightings[3].seq, 3);
}

static void gaps_and_overlaps_are_refused(void)
{
    struct sighting changed = written(1, 1, 0, 10);

    changed.piece.serial = 2;
    changed.checksum.bytes[0] = 1;
    CHECK(is_refused(written(1, 1, 0, 10), written(1, 2, 11, 5), "gap from byte 10 to byte 11"));
    CHECK(is_refused(written(1, 1, 5, 5), written(1, 2, 10, 5), "gap from byte 0"));
    CHECK(is_refused(written(1, 1, 0, 10), written(1, 2, 9, 5), "overlap at byte 9"));
    CHECK(is_refused(appended(1, 1, 0, 10), appended(1, 2, 0, 10), "overlap"));
    CHECK(is_refused(written(1, 1, 0, 10), changed, "overlap"));
}

static void only_one_writer_may_append(void)
{
    struct sighting late = appended(2, 2, 10, 5);

    CHECK(is_refused(appended(1, 1, 0, 10), late, "several writers"));
    CHECK_INT(size_of(written(1, 1, 0, 10), late), 15);
    late.flags = RECORD_LATE;
    CHECK_INT(size_of(written(2, 1, 0, 10), late), 15);
    CHECK(is_refused(written(1, 1, 0, 10), late, "conflict copy"));
}

static void a_remnant_of_older_content_is_refused(void)
{
    struct sighting rewritten = written(1, 2, 10, 5);

    rewritten.flags = RECORD_REWRITE;
    CHECK(is_refused(written(1, 1, 0, 10), rewritten, "it was overwritten"));
    CHECK(is_refused(written(1, 5, 0, 10), written(1, 2, 10, 5), "older content"));
    CHECK(is_refused(written(2, 5, 0, 10), written(1, 2, 10, 5), "older content"));
    CHECK(is_refused(written(1, 5, 0, 10), written(FOG, 2, 10, 5), "older content"));
    CHECK_INT(size_of(written(FOG, 5, 0, 10), appended(1, 2, 10, 5)), 15); /* merged */
}

static void every_piece_needs_a_holder_and_the_same_owner(void)
{
    struct sighting second = written(1, 2, 10, 5);
    AUTO_ASSEMBLY empty = {0};
    struct error error;

    CHECK_INT(assembly_settle(&empty, &error), -ENODATA);
    second.edge = NO_ID;
    CHECK(is_refused(written(1, 1, 0, 10), second, "byte 10 are down"));
    second.catalog.run = 3;
    CHECK(is_refused(written(1, 1, 0, 10), second, "different owners"));
}

static void memory_is_bounded(void)
{
    AUTO_ASSEMBLY assembly = {0};
    struct sighting sighting = written(1, 1, 0, 1);
    struct error error;

    while (assembly_add(&assembly, &sighting, &error) == 0 && assembly.count <= ASSEMBLY_MAX_SIGHTINGS)
        continue;
    CHECK_INT(assembly.count, ASSEMBLY_MAX_SIGHTINGS);
}

static void a_sighting_travels_with_what_its_label_says(void)
{
    const struct label label = {.catalog = {1, 2},
                                .block = {3, 4},
                                .version = 5,
                                .run = 6,
                                .seq = 7,
                                .flags = RECORD_LATE,
                                .appended = true,
                                .offset = 8};
    AUTO_BUFFER encoded = {0};
    AUTO_BUFFER sent = {0};
    struct sighting sighting;
    struct sighting got;
    struct id block;

    label_put(&encoded, &label);
    CHECK(!sighting_of_tag(&(struct tag){.label = bytes_of("x")}, &sighting, &block));
    CHECK(sighting_of_tag(&(struct tag){{9, 10}, {{11}}, 12, buffer_bytes(&encoded)}, &sighting, &block));
    CHECK(id_equal(block, label.block));
    sighting_put(&sent, &sighting);
    struct reader in = {buffer_bytes(&sent)};

    sighting_get(&in, &got);
    CHECK_INT(reader_finish(&in), 0);
    CHECK(id_equal(got.catalog, label.catalog) && got.piece.serial == 10 && got.checksum.bytes[0] == 11);
    CHECK(got.version == 5 && got.run == 6 && got.seq == 7 && got.offset == 8 && got.size == 12);
    CHECK(got.appended && got.flags == RECORD_LATE);
}

SUITE(CASE(each_record_counts_once_in_order), CASE(gaps_and_overlaps_are_refused),
      CASE(only_one_writer_may_append), CASE(a_remnant_of_older_content_is_refused),
      CASE(every_piece_needs_a_holder_and_the_same_owner), CASE(memory_is_bounded),
      CASE(a_sighting_travels_with_what_its_label_says))
