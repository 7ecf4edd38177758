fog_needs = [net, placement]
fog_library = static_library(
  'fog',
  files(
    'errand.c',
    'fetch.c',
    'find.c',
    'index.c',
    'index_span.c',
    'plan.c',
    'roster.c',
    'roster_calls.c',
    'roster_file.c',
    'roster_join.c',
    'roster_report.c',
    'schema.c',
    'search.c',
    'search_guide.c',
    'shipment.c',
    'upload.c',
  ),
  include_directories: headers,
  dependencies: fog_needs,
)
fog = declare_dependency(link_with: fog_library, include_directories: headers, dependencies: fog_needs)
