edge_needs = [net]
edge_library = static_library(
  'edge',
  files(
    'agent.c',
    'commit.c',
    'delete.c',
    'edge.c',
    'flusher.c',
    'intake.c',
    'room.c',
    'scrub.c',
    'service.c',
    'shelf.c',
    'stock.c',
    'store.c',
  ),
  include_directories: headers,
  dependencies: edge_needs,
)
edge = declare_dependency(link_with: edge_library, include_directories: headers, dependencies: edge_needs)
