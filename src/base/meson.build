base_needs = [threads, libm, sqlite, xxhash, gnutls]

# On x86, libxxhash can pick the widest vector instructions that the processor has.
has_dispatch = cc.has_header('xxh_x86dispatch.h') and cc.has_function('XXH3_128bits_dispatch', dependencies: xxhash)
base_library = static_library(
  'base',
  files(
    'bytes.c',
    'checksum.c',
    'clock.c',
    'codec.c',
    'db.c',
    'db_vfs.c',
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
    'text_escape.c',
    'thread.c',
  ),
  c_args: has_dispatch ? ['-DHAVE_XXH_DISPATCH'] : [],
  include_directories: headers,
  dependencies: base_needs,
)
base = declare_dependency(link_with: base_library, include_directories: headers, dependencies: base_needs)
