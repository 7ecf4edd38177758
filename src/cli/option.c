#include "edgefs/cli/option.h"

#include <assert.h>
#include <ctype.h>
#include <errno.h>
#include <string.h>
#include <strings.h>

#include "edgefs/base/text.h"
#include "edgefs/cli/credentials.h"
#include "edgefs/net/address.h"

#define NAME_MAX_BYTES 63

static int fold(int character)
{
    return character == '_' ? '-' : tolower(character);
}

static bool names_match(const char *known, struct bytes typed)
{
    if (strlen(known) != typed.size)
        return false;
    for (size_t i = 0; i < typed.size; i++)
        if (fold((uint8_t)known[i]) != fold(typed.data[i]))
            return false;
    return true;
}

const struct option_row *options_find(const struct options *options, struct bytes name)
{
    for (const struct option_row *row = options->table; row->name; row++)
        if (!row->operand && names_match(row->name, name))
            return row;
    return NULL;
}

static uint64_t bit_of(const struct options *options, const struct option_row *row)
{
    return UINT64_C(1) << (row - options->table);
}

bool options_has(const struct options *options, const struct option_row *row)
{
    return options->given & bit_of(options, row);
}

bool options_given(const struct options *options, const char *name)
{
    const struct option_row *row = options_find(options, bytes_of(name));

    assert(row);
    return options_has(options, row);
}

static int refuse(const char *value, const char *wanted, struct error *error)
{
    return error_set(error, -EINVAL, "\"%s\" is not %s", SHOWN(bytes_of(value)), wanted);
}

static int to_switch(const char *value, bool *field, struct error *error)
{
    static const char *const words[] = {"no", "yes", "false", "true", "off", "on", "0", "1"};

    for (size_t i = 0; i < COUNT_OF(words); i++) {
        if (strcasecmp(value, words[i]) == 0) {
            *field = i % 2;
            return 0;
        }
    }
    return refuse(value, "yes or no", error);
}

static int to_either(const struct option_row *row, const char *value, bool *field, struct error *error)
{
    struct bytes second = bytes_of(row->value);
    struct bytes first;

    bytes_cut(&second, '|', &first);
    if (!names_match(value, first) && !names_match(value, second))
        return error_set(error, -EINVAL, "\"%s\" is not %s or %s", SHOWN(bytes_of(value)), SHOWN(first),
                         SHOWN(second));
    *field = names_match(value, second);
    return 0;
}

static bool is_name(const char *value)
{
    size_t size = strlen(value);

    return size <= NAME_MAX_BYTES && !strchr(value, '/') && strcmp(SHOWN(bytes_of(value)), value) == 0;
}

static int to_amount(enum option_type type, const char *value, uint64_t *amount, struct error *error)
{
    if (type == OPTION_SIZE && text_to_size(bytes_of(value), amount) < 0)
        return refuse(value, "a size, such as 512M or 2G", error);
    if (type == OPTION_TIME && text_to_duration(bytes_of(value), amount) < 0)
        return refuse(value, "a time, such as 30s, 5m or 2h", error);
    if (type == OPTION_COUNT && (text_to_uint(bytes_of(value), amount) < 0 || *amount > INT32_MAX))
        return refuse(value, "a whole number", error);
    return 0;
}

static int to_bounded(const struct option_row *row, const char *value, void *field, struct error *error)
{
    uint64_t amount = 0;
    uint64_t least = 0;
    uint64_t most = UINT64_MAX;

    TRY(to_amount(row->type, value, &amount, error));
    if (row->least)
        TRY(to_amount(row->type, row->least, &least, error));
    if (row->most)
        TRY(to_amount(row->type, row->most, &most, error));
    if (amount < least)
        return error_set(error, -EINVAL, "%s is too little; the least is %s", value, row->least);
    if (amount > most)
        return error_set(error, -EINVAL, "%s is too much; the most is %s", value, row->most);
    if (row->type == OPTION_COUNT)
        *(uint32_t *)field = (uint32_t)amount;
    else
        *(uint64_t *)field = amount;
    return 0;
}

static int keep_text(struct options *options, const char *value, const char **field)
{
    char *copy = text_copy(value);

    *PUSH(options->texts, options->text_count) = copy;
    *field = copy;
    return 0;
}

static int extend_list(struct options *options, const char *value, const char **field)
{
    AUTO_FREE char *longer = *field ? text_format("%s,%s", *field, value) : text_copy(value);

    return keep_text(options, longer, field);
}

static int to_fogs(const char *value, struct address_list *fogs, struct error *error)
{
    const struct token *token = fogs->token;

    TRY(address_parse_list(value, fogs, error));
    fogs->token = token;
    return 0;
}

static int to_token(struct options *options, const char *path, const struct token **field,
                    struct error *error)
{
    AUTO_FREE struct token *token = NEW(struct token);

    TRY(credentials_load(path, token, error));
    *field = token;
    *PUSH(options->texts, options->text_count) = (char *)TAKE(token);
    return 0;
}

static int store(struct options *options, const struct option_row *row, const char *value,
                 struct error *error)
{
    void *field = (char *)options->settings + row->offset;

    if (!*value && row->type != OPTION_LIST)
        return error_set(error, -EINVAL, "the value is empty");
    switch (row->type) {
    case OPTION_SWITCH:
        return to_switch(value, field, error);
    case OPTION_EITHER:
        return to_either(row, value, field, error);
    case OPTION_TEXT:
        return keep_text(options, value, field);
    case OPTION_LIST:
        return extend_list(options, value, field);
    case OPTION_NAME:
        if (!is_name(value))
            return refuse(value, "a name: up to 63 bytes, with no / or control character", error);
        return keep_text(options, value, field);
    case OPTION_COUNT:
    case OPTION_SIZE:
    case OPTION_TIME:
        return to_bounded(row, value, field, error);
    case OPTION_CHANCE:
        if (text_to_chance(bytes_of(value), field) < 0)
            return refuse(value, "a chance above 0 and below 1, such as 0.95 or 95%", error);
        return 0;
    case OPTION_ADDRESS:
        return address_parse(value, field, error);
    case OPTION_FOGS:
        return to_fogs(value, field, error);
    case OPTION_TOKEN:
        return to_token(options, value, field, error);
    }
    abort();
}

int options_set(struct options *options, const struct option_row *row, const char *value, struct error *error)
{
    TRY(store(options, row, value, error));
    options->given |= bit_of(options, row);
    return 0;
}

int options_finish(struct options *options, struct error *error)
{
    for (const struct option_row *row = options->table; row->name; row++) {
        const char *inherited = row->variable ? getenv(row->variable) : NULL;
        if (options_has(options, row))
            continue;
        if (inherited && *inherited) {
            if (store(options, row, inherited, error) < 0)
                return error_set(error, -EINVAL, "%s: %s", row->variable, error->text);
        } else if (row->fallback) {
            TRY(store(options, row, row->fallback, error));
        } else if (row->required && row->operand) {
            return error_set(error, -EINVAL, "%s is missing; see --help", row->value);
        } else if (row->required) {
            return error_set(error, -EINVAL, "--%s %s is missing; see --help", row->name, row->value);
        }
    }
    return 0;
}

void options_free(struct options *options)
{
    while (options->text_count)
        free(options->texts[--options->text_count]);
    free(TAKE(options->texts));
}
