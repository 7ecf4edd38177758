/* Fuzz targets. Each feeds bytes to a parser, and uses CHECK() on what must hold of the result. */
#pragma once

#include "../unit/check.h"
#include "../unit/golden.h"
#include "edgefs/net/record.h"

struct fuzz_target {
    const char *name;

    /* Returns whether the input was taken as good. It may leave files in the working directory. */
    bool (*run)(struct bytes input);

    /* Adds good inputs to start from, each with put_bytes(). */
    void (*sow)(struct buffer *seeds);
};

/* Ends with NULL. */
extern const struct fuzz_target *const fuzz_targets[];

extern const struct fuzz_target fuzz_ask, fuzz_batch, fuzz_news, fuzz_pulse, fuzz_roll, fuzz_heartbeat,
    fuzz_cargo, fuzz_label, fuzz_frame, fuzz_synopsis, fuzz_query, fuzz_path, fuzz_text, fuzz_mount_options,
    fuzz_config, fuzz_token, fuzz_sheet, fuzz_backup, fuzz_dispatch;

/* Adds `seed` to the seeds, and empties it. */
void fuzz_sow(struct buffer *seeds, struct buffer *seed);
void fuzz_sow_texts(struct buffer *seeds, const char *const *texts, size_t count);

/* Decodes the input and encodes that again. False if it is refused. */
typedef bool fuzz_recoder(struct bytes input, struct buffer *out);

/* What a decoder takes, its encoder must write in a form that is taken again, and then stays the same. */
bool fuzz_settles(fuzz_recoder *recode, struct bytes input);

/*
 * The same, and nothing is lost: the result is the input, unless that spelt some number at needless length.
 */
bool fuzz_round_trip(fuzz_recoder *recode, struct bytes input);

/* A record of every kind, in an order in which they all take effect. */
void fuzz_add_records(struct buffer *out, uint32_t flags);

/* For a parser that takes a file. */
void fuzz_store(const char *path, struct bytes content);

/* Fails unless a terminal would show all of it, and obey none. */
void fuzz_check_printable(struct bytes text);
