/* One table for each command lies behind its flags, its config file, its help, and the mount options. */
#pragma once

#include "edgefs/base/bytes.h"
#include "edgefs/base/error.h"

/* The comments give the type of the field that each fills. */
enum option_type {
    OPTION_SWITCH,  /* bool */
    OPTION_EITHER,  /* bool: whether it is the second of the two words in `value`, as in "this|that" */
    OPTION_TEXT,    /* const char *, never empty */
    OPTION_LIST,    /* const char *: all the values that were given, with commas between */
    OPTION_NAME,    /* const char *, fit for a file name and a log line */
    OPTION_COUNT,   /* uint32_t */
    OPTION_SIZE,    /* uint64_t, bytes */
    OPTION_TIME,    /* uint64_t, milliseconds */
    OPTION_CHANCE,  /* double */
    OPTION_ADDRESS, /* struct address */
    OPTION_FOGS,    /* struct address_list, but for its token */
    OPTION_TOKEN,   /* const struct token *, from the file that is named */
};

/* A table has at most 64 rows, and ends with one that has no name. */
struct option_row {
    const char *name;
    enum option_type type;
    size_t offset;     /* of its field in the settings */
    const char *value; /* what help calls the value; NULL for a switch */
    const char *help;
    const char *fallback;     /* the default, as a user would type it; without one the field stays zero */
    const char *variable;     /* an environment variable that comes before the default */
    const char *least, *most; /* bounds on a count, size or time, as a user would type them */
    char letter;              /* a short flag */
    bool operand;             /* given by its place, not by its name */
    bool required;
};

/* A numeric constant as a default or a bound. */
#define OPTION_TEXT_OF(constant) OPTION_QUOTE(constant)
#define OPTION_QUOTE(number) #number

/* Settings that are being filled. Set `table`, `settings` and `wants_rest`, and leave the others zero. */
struct options {
    const struct option_row *table;
    void *settings;
    uint64_t given; /* a bit for each row */
    char **texts;   /* what text and token fields point to, until options_free() */
    size_t text_count;
    bool wants_rest;   /* the arguments after "--" go to `rest`, and are not operands */
    char *const *rest; /* NULL if there are none */
};

#define AUTO_OPTIONS AUTO(options_free) struct options

/* NULL if there is none. Letter case does not matter, nor does - or _. Operands are not found. */
const struct option_row *options_find(const struct options *options, struct bytes name);

bool options_has(const struct options *options, const struct option_row *row);

/* Whether the user gave the option of this name, which must be in the table. */
bool options_given(const struct options *options, const char *name);

/* -EINVAL changes nothing. Its message is about the value: the caller says where that came from. */
MUST_CHECK int options_set(struct options *options, const struct option_row *row, const char *value,
                           struct error *error);

/* Takes "--key value", "--key=value", "-k", "-kvalue" and operands, from a list that ends with NULL. */
MUST_CHECK int options_take_flags(struct options *options, char *const *arguments, struct error *error);

/* Fills in what was not given from the environment and the defaults, and checks for what is required. */
MUST_CHECK int options_finish(struct options *options, struct error *error);

void options_free(struct options *options);

/* Adds a line of help for each row. `dashes` goes before the names. */
void options_add_help(struct buffer *out, const struct option_row *table, const char *dashes);
