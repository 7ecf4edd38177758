net_needs = [base, curl, jansson, microhttpd]
net_library = static_library(
  'net',
  files(
    'address.c',
    'ask.c',
    'cargo.c',
    'client.c',
    'heartbeat.c',
    'json.c',
    'label.c',
    'listener.c',
    'listing.c',
    'news.c',
    'node.c',
    'pulse.c',
    'record.c',
    'request.c',
    'resolver.c',
    'server.c',
    'trail.c',
    'transfer.c',
    'transfer_body.c',
    'transfer_error.c',
  ),
  include_directories: headers,
  dependencies: net_needs,
)
net = declare_dependency(link_with: net_library, include_directories: headers, dependencies: net_needs)
