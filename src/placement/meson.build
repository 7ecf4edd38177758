placement_needs = [base, libm]
placement_library = static_library(
  'placement',
  files(
    'choice.c',
    'copyset.c',
    'copyset_draw.c',
    'dispersal.c',
    'edge_set.c',
    'matrix.c',
    'odds.c',
    'overlay.c',
    'space.c',
    'summary.c',
    'tour.c',
  ),
  include_directories: headers,
  dependencies: placement_needs,
)
placement = declare_dependency(link_with: placement_library, include_directories: headers, dependencies: placement_needs)
