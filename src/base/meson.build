base_needs = [threads, libm, sqlite, xxhash, gnutls]
base_library = static_library(
  'base',
  files(
    'bytes.c',
    'checksum.c',
    'clock.c',
    'codec.c',
    'db.c',
    'error.c',
    'file.c',
    'home.c',
    'id.c',
    'log.c',
    'memory.c',
    'policy.c',
    'props.c',
    'query.c',
    'query_judge.c',
    'rank.c',
    'saved.c',
    'text.c',
    'thread.c',
  ),
  include_directories: headers,
  dependencies: base_needs,
)
base = declare_dependency(link_with: base_library, include_directories: headers, dependencies: base_needs)
