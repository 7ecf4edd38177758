#include "edgefs/cli/plot.h"

#include <errno.h>
#include <math.h>
#include <stdio.h>

#include "edgefs/base/text.h"

/* In pixels. */
#define WIDTH 900
#define HEIGHT 520
#define LEFT 80
#define RIGHT 660
#define TOP 70
#define BOTTOM 455
#define LEGEND_LINE 22

#define TICKS_ABOUT 6
#define MARKED_MAX_POINTS 40
#define ROUNDING 1e-9

static const char *const colours[] = {"#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7",
                                      "#56b4e9", "#000000", "#cfe5f5", "#f8dcc8", "#c4c4c4"};

/* On a logarithmic axis, these are exponents. */
struct scale {
    double low, high, step;
    bool logarithmic;
};

void plot_free(struct plot *plot)
{
    for (size_t i = 0; i < plot->count; i++) {
        free(plot->series[i].label);
        free(plot->series[i].points);
    }
    free(plot->series);
}

void plot_begin(struct plot *plot, const char *label, enum plot_style style, enum plot_colour colour)
{
    *PUSH(plot->series, plot->count) = (struct plot_series){label ? text_copy(label) : NULL, style, colour};
}

void plot_add(struct plot *plot, double x, double y)
{
    struct plot_series *series = &plot->series[plot->count - 1];

    *PUSH(series->points, series->count) = (struct plot_point){x, y};
}

/* Steps are 1, 2 or 5 times a power of ten. */
static struct scale scale_over(double low, double high, bool whole, bool logarithmic)
{
    if (low > high)
        low = high = 0;
    high = high > low ? high : low + 1;
    double rough = (high - low) / TICKS_ABOUT;
    double step = pow(10, floor(log10(rough)));

    if (rough > 5 * step)
        step *= 10;
    else if (rough > 2 * step)
        step *= 5;
    else if (rough > step)
        step *= 2;
    step = whole ? fmax(step, 1) : step;
    return (struct scale){floor(low / step + ROUNDING) * step, ceil(high / step - ROUNDING) * step, step,
                          logarithmic};
}

static struct scale scale_of(const struct plot *plot, bool vertical)
{
    bool logarithmic = vertical && plot->logarithmic;
    bool whole = vertical ? logarithmic : plot->whole_x;
    double low = whole ? INFINITY : 0;
    double high = -INFINITY;

    for (const struct plot_series *series = plot->series; series < plot->series + plot->count; series++) {
        for (size_t i = 0; i < series->count; i++) {
            double value = vertical ? series->points[i].y : series->points[i].x;
            if (logarithmic && value <= 0)
                continue;
            low = fmin(low, logarithmic ? log10(value) : value);
            high = fmax(high, logarithmic ? log10(value) : value);
        }
    }
    return scale_over(low, high, whole, logarithmic);
}

static double place(const struct scale *scale, double exponent_or_value, double from, double to)
{
    return from + (to - from) * (exponent_or_value - scale->low) / (scale->high - scale->low);
}

static struct plot_point pixel_of(const struct scale *scales, struct plot_point point)
{
    if (scales[1].logarithmic)
        point.y = point.y > 0 ? log10(point.y) : scales[1].low;
    return (struct plot_point){place(&scales[0], point.x, LEFT, RIGHT),
                               place(&scales[1], point.y, BOTTOM, TOP)};
}

static void add_escaped(struct buffer *out, const char *text)
{
    AUTO_BUFFER shown = {0};

    text_add_shown(&shown, bytes_of(text));
    for (const char *at = buffer_text(&shown); *at; at++) {
        if (*at == '<' || *at == '>' || *at == '&')
            buffer_printf(out, "&#%d;", *at);
        else
            buffer_add(out, bytes_at(at, 1));
    }
}

static void add_text(struct buffer *out, double x, double y, const char *attributes, const char *text)
{
    buffer_printf(out, "<text x='%.1f' y='%.1f' %s>", x, y, attributes);
    add_escaped(out, text);
    buffer_printf(out, "</text>\n");
}

static void add_ticks(struct buffer *out, const struct scale *scale, bool vertical)
{
    for (long i = 0; i <= lround((scale->high - scale->low) / scale->step); i++) {
        double value = scale->low + (double)i * scale->step;
        AUTO_FREE char *label = text_format("%g", scale->logarithmic ? pow(10, value) : value);
        double at = vertical ? place(scale, value, BOTTOM, TOP) : place(scale, value, LEFT, RIGHT);

        if (vertical) {
            buffer_printf(out, "<path d='M%d %.1fH%d' stroke='#000' stroke-opacity='.1'/>\n", LEFT, at,
                          RIGHT);
            add_text(out, LEFT - 8, at + 4, "text-anchor='end'", label);
        } else {
            buffer_printf(out, "<path d='M%.1f %dV%d' stroke='#000' stroke-opacity='.1'/>\n", at, TOP,
                          BOTTOM);
            add_text(out, at, BOTTOM + 20, "text-anchor='middle'", label);
        }
    }
}

static void add_dot(struct buffer *out, struct plot_point at, double radius, enum plot_colour colour)
{
    buffer_printf(out, "<circle cx='%.1f' cy='%.1f' r='%g' fill='%s'/>\n", at.x, at.y, radius,
                  colours[colour]);
}

static void add_series(struct buffer *out, const struct plot_series *series, const struct scale *scales)
{
    bool is_area = series->style == PLOT_AREA;
    bool is_sparse = series->count <= MARKED_MAX_POINTS;

    if (series->style != PLOT_DOTS) {
        buffer_printf(out,
                      is_area ? "<polygon fill='%s' points='"
                              : "<polyline fill='none' stroke='%s' stroke-width='2' points='",
                      colours[series->colour]);
        for (size_t i = 0; i < series->count; i++) {
            struct plot_point at = pixel_of(scales, series->points[i]);
            buffer_printf(out, "%.1f,%.1f ", at.x, at.y);
        }
        buffer_printf(out, "'/>\n");
    }
    for (size_t i = 0; i < series->count && !is_area && (is_sparse || series->style == PLOT_DOTS); i++)
        add_dot(out, pixel_of(scales, series->points[i]), series->style == PLOT_DOTS ? 3.5 : 2.5,
                series->colour);
}

static void add_legend(struct buffer *out, const struct plot *plot)
{
    double y = TOP + 10;

    for (const struct plot_series *series = plot->series; series < plot->series + plot->count; series++) {
        double height = series->style == PLOT_AREA ? 12 : 3;

        if (!series->label || series->count == 0)
            continue;
        if (series->style == PLOT_DOTS)
            add_dot(out, (struct plot_point){RIGHT + 26, y}, 3.5, series->colour);
        else
            buffer_printf(out, "<rect x='%d' y='%.1f' width='20' height='%g' fill='%s'/>\n", RIGHT + 16,
                          y - height / 2, height, colours[series->colour]);
        add_text(out, RIGHT + 44, y + 4, "", series->label);
        y += LEGEND_LINE;
    }
}

static void draw(struct buffer *out, const struct plot *plot)
{
    const struct scale scales[] = {scale_of(plot, false), scale_of(plot, true)};

    buffer_printf(out,
                  "<svg xmlns='http://www.w3.org/2000/svg' width='%d' height='%d' viewBox='0 0 %d %d'"
                  " font-family='sans-serif' font-size='13'>\n<title>",
                  WIDTH, HEIGHT, WIDTH, HEIGHT);
    add_escaped(out, plot->title);
    buffer_printf(out, "</title>\n<rect width='100%%' height='100%%' fill='#fff'/>\n");
    for (size_t i = 0; i < plot->count; i++)
        if (plot->series[i].count > 0)
            add_series(out, &plot->series[i], scales);
    add_ticks(out, &scales[0], false);
    add_ticks(out, &scales[1], true);
    buffer_printf(out, "<path d='M%d %dV%dH%d' fill='none' stroke='#444'/>\n", LEFT, TOP, BOTTOM, RIGHT);
    add_text(out, LEFT, 28, "font-size='17' font-weight='bold'", plot->title);
    add_text(out, LEFT, 50, "fill='#555'", plot->note);
    add_text(out, (LEFT + RIGHT) / 2.0, BOTTOM + 46, "text-anchor='middle'", plot->x_label);
    add_text(out, -(TOP + BOTTOM) / 2.0, 22, "text-anchor='middle' transform='rotate(-90)'", plot->y_label);
    add_legend(out, plot);
    buffer_printf(out, "</svg>\n");
}

int plot_store(const struct plot *plot, const char *path, struct error *error)
{
    AUTO_BUFFER out = {0};
    FILE *file = fopen(path, "we");

    if (!file)
        return error_system(error, -errno, "--svg: cannot write %s", path);
    draw(&out, plot);
    int result = fwrite(out.data, 1, out.size, file) == out.size ? 0 : -errno;

    if (fclose(file) != 0 && result == 0)
        result = -errno;
    return result < 0 ? error_system(error, result, "--svg: cannot write %s", path) : 0;
}
