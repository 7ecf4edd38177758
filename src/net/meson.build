net_needs = [base, curl, jansson, microhttpd]
net_library = static_library(
  'net',
  files(
    'ask.c',
    'news.c',
    'node.c',
    'record.c',
    'trail.c',
  ),
  include_directories: headers,
  dependencies: net_needs,
)
net = declare_dependency(link_with: net_library, include_directories: headers, dependencies: net_needs)
