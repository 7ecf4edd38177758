#include "edgefs/cli/plan.h"

#include <errno.h>
#include <math.h>

#include "edgefs/base/text.h"
#include "edgefs/cli/program.h"
#include "edgefs/cli/table.h"

struct ranked {
    double number;
    size_t index;
};

int plan_read_number(const char *flag, const char *text, double least, double most, double *number,
                     struct error *error)
{
    struct bytes digits = text_trim(bytes_of(text));
    bool is_percent = digits.size > 0 && digits.data[digits.size - 1] == '%';

    digits.size -= is_percent;
    if (text_to_number(digits, number) < 0)
        return error_set(error, -EINVAL, "--%s: \"%s\" is not a number", flag, SHOWN(bytes_of(text)));
    *number /= is_percent ? 100 : 1;
    if (*number < least || *number > most)
        return error_set(error, -EINVAL, "--%s: %s is not from %g to %g", flag, text, least, most);
    return 0;
}

static const char *first_given(const struct options *options, const char *const *flags)
{
    while (*flags && !options_given(options, *flags))
        flags++;
    return *flags;
}

bool plan_is_live(const struct options *options, const char *const *model_flags)
{
    const char *inherited = getenv("EDGEFS_FOG");

    return options_given(options, "fog") || (inherited && *inherited && !first_given(options, model_flags));
}

int plan_check_mode(const struct options *options, const char *const *model_flags, struct error *error)
{
    const char *flag = first_given(options, model_flags);

    if (flag && options_given(options, "fog"))
        return error_set(error, -EINVAL,
                         "--%s is for the model, and --fog for a running cluster; give only one", flag);
    return 0;
}

json_t *plan_json_of(double number)
{
    AUTO_FREE char *text = text_format("%.10g", number);

    return isfinite(number) ? json_real(strtod(text, NULL)) : json_null();
}

json_t *plan_json_of_estimate(struct estimate estimate)
{
    return json_pack("{so so so}", "estimate", plan_json_of(estimate.value), "low",
                     plan_json_of(estimate.low), "high", plan_json_of(estimate.high));
}

double plan_number_in(const json_t *object, const char *key)
{
    return json_number_value(json_object_get(object, key));
}

void plan_add_name(struct buffer *out, const json_t *object, const char *key)
{
    AUTO_BUFFER name = {0};

    text_add_shown(out, json_get_bytes(object, key, &name) < 0 ? bytes_of("?") : buffer_bytes(&name));
}

static void add_if_known(struct buffer *out, const json_t *estimate, const char *key, const char *after)
{
    if (json_is_number(json_object_get(estimate, key)))
        buffer_printf(out, "%.4g%s", plan_number_in(estimate, key), after);
    else
        buffer_printf(out, "unknown%s", after);
}

void plan_add_estimate(struct buffer *out, const json_t *estimate)
{
    add_if_known(out, estimate, "estimate", " (");
    add_if_known(out, estimate, "low", " to ");
    add_if_known(out, estimate, "high", ")");
}

static int highest_first(const void *a, const void *b)
{
    const struct ranked *left = a;
    const struct ranked *right = b;

    if (left->number != right->number)
        return left->number > right->number ? -1 : 1;
    return (left->index > right->index) - (left->index < right->index);
}

void plan_sort(json_t *array, const char *key)
{
    size_t count = json_array_size(array);
    AUTO_FREE struct ranked *order = memory_zeroed(count, sizeof(*order));
    AUTO_JSON *before = json_copy(array);

    for (size_t i = 0; i < count; i++)
        order[i] = (struct ranked){plan_number_in(json_array_get(array, i), key), i};
    qsort(order, count, sizeof(*order), highest_first);
    for (size_t i = 0; i < count; i++)
        json_array_set(array, i, json_array_get(before, order[i].index));
}

static void add_points(struct plot *plot, const json_t *rows, const char *x_key, const char *loss_key,
                       const char *key, bool backwards)
{
    for (size_t i = 0; i < json_array_size(rows); i++) {
        const json_t *row = json_array_get(rows, backwards ? json_array_size(rows) - 1 - i : i);
        const json_t *loss = json_object_get(row, loss_key);

        if (!plot->logarithmic || plan_number_in(loss, "estimate") > 0)
            plot_add(plot, plan_number_in(row, x_key), plan_number_in(loss, key));
    }
}

void plan_plot_estimates(struct plot *plot, const json_t *rows, const char *x_key, const char *loss_key,
                         const char *label, enum plot_colour colour)
{
    plot_begin(plot, NULL, PLOT_AREA, colour == PLOT_RED ? PLOT_PALE_RED : PLOT_PALE_BLUE);
    add_points(plot, rows, x_key, loss_key, "low", false);
    add_points(plot, rows, x_key, loss_key, "high", true);
    plot_begin(plot, label, PLOT_LINE, colour);
    add_points(plot, rows, x_key, loss_key, "estimate", false);
}

int plan_print(const json_t *report, bool as_json, void (*tell)(struct buffer *out, const json_t *report),
               struct error *error)
{
    const json_t *missing = json_object_get(report, "missing");
    AUTO_BUFFER words = {0};
    AUTO_BUFFER out = {0};

    if (as_json) {
        json_add_text(&out, report);
        buffer_printf(&out, "\n");
    } else {
        tell(&words, report);
        table_add_tabbed(&out, buffer_bytes(&words));
    }
    TRY(program_print(&out, error));
    words.size = 0;
    for (size_t i = 0; i < json_array_size(missing); i++)
        buffer_printf(&words, "%s%s", i ? ", " : "", json_string_value(json_array_get(missing, i)));
    return words.size
               ? error_set(error, -EHOSTUNREACH, "this leaves out the streams of %s, which did not answer",
                           buffer_text(&words))
               : 0;
}
