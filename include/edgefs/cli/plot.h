/* A chart with two axes and a legend, as SVG. */
#pragma once

#include "edgefs/base/error.h"

enum plot_style {
    PLOT_LINE,
    PLOT_DOTS,
    PLOT_AREA, /* the points are its corners */
};

/* The first PLOT_CURVE_COLOURS are told apart with any kind of colour blindness. */
enum plot_colour {
    PLOT_BLUE,
    PLOT_RED,
    PLOT_GREEN,
    PLOT_ORANGE,
    PLOT_PURPLE,
    PLOT_SKY,
    PLOT_BLACK,
    PLOT_CURVE_COLOURS,
    PLOT_PALE_BLUE = PLOT_CURVE_COLOURS,
    PLOT_PALE_RED,
    PLOT_GRAY,
};

struct plot_series {
    char *label; /* NULL: not in the legend */
    enum plot_style style;
    enum plot_colour colour;
    struct plot_point {
        double x, y;
    } * points;
    size_t count;
};

/* Set the first fields, and leave the rest zero. Texts may hold any bytes, and are borrowed. */
struct plot {
    const char *title, *note, *x_label, *y_label;
    bool whole_x;     /* the x axis counts things, and need not start at 0 */
    bool logarithmic; /* the y axis is; a point that is not above 0 lies on its bottom */
    struct plot_series *series;
    size_t count;
};

#define AUTO_PLOT AUTO(plot_free) struct plot

void plot_free(struct plot *plot);

/* Starts a series, which is drawn over those before it, unless it stays empty. The label is copied. */
void plot_begin(struct plot *plot, const char *label, enum plot_style style, enum plot_colour colour);
void plot_add(struct plot *plot, double x, double y);

MUST_CHECK int plot_store(const struct plot *plot, const char *path, struct error *error);
