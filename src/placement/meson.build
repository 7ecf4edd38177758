placement_needs = [base, glpk, libm]
placement_library = static_library(
  'placement',
  files(
    'capacity.c',
    'capacity_demand.c',
    'choice.c',
    'chooser.c',
    'copyset.c',
    'copyset_draw.c',
    'depot.c',
    'depot_recipe.c',
    'dispersal.c',
    'edge_set.c',
    'estimate.c',
    'hazard.c',
    'matrix.c',
    'odds.c',
    'overlay.c',
    'risk.c',
    'risk_lab.c',
    'space.c',
    'summary.c',
    'tour.c',
  ),
  include_directories: headers,
  dependencies: placement_needs,
)
placement = declare_dependency(link_with: placement_library, include_directories: headers, dependencies: placement_needs)
