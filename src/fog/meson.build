fog_needs = [net, placement]
fog_library = static_library(
  'fog',
  files(
    'schema.c',
  ),
  include_directories: headers,
  dependencies: fog_needs,
)
fog = declare_dependency(link_with: fog_library, include_directories: headers, dependencies: fog_needs)
