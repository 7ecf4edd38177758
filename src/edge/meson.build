edge_needs = [net]
edge_library = static_library(
  'edge',
  files(

  ),
  include_directories: headers,
  dependencies: edge_needs,
)
edge = declare_dependency(link_with: edge_library, include_directories: headers, dependencies: edge_needs)
