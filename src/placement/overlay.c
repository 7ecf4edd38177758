#include "edgefs/placement/overlay.h"

size_t overlay_columns(const struct overlay *overlay)
{
    return (size_t)min_u64(overlay->count, (uint64_t)overlay->buddies + 1);
}

size_t overlay_column_of(const struct overlay *overlay, size_t fog)
{
    return fog % overlay_columns(overlay);
}

size_t overlay_candidate(const struct overlay *overlay, size_t self, size_t column, size_t nth)
{
    size_t columns = overlay_columns(overlay);
    size_t rows = (overlay->count - column + columns - 1) / columns;

    return nth < rows ? (self / columns + nth) % rows * columns + column : OVERLAY_NOBODY;
}

void overlay_roles(const struct overlay *overlay, size_t self, const bool *failed, enum overlay_role *roles)
{
    size_t own_column = overlay_column_of(overlay, self);

    for (size_t fog = 0; fog < overlay->count; fog++)
        roles[fog] = overlay_column_of(overlay, fog) == own_column ? OVERLAY_NEIGHBOUR : OVERLAY_STRANGER;
    roles[self] = OVERLAY_SELF;
    for (size_t column = 0; column < overlay_columns(overlay); column++) {
        for (size_t nth = 0, fog;
             column != own_column && (fog = overlay_candidate(overlay, self, column, nth)) != OVERLAY_NOBODY;
             nth++) {
            roles[fog] = OVERLAY_BUDDY;
            if (!failed[fog])
                break;
        }
    }
}
