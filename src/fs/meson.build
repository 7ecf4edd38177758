fs_needs = [net, fuse]
fs_library = static_library(
  'fs',
  files(

  ),
  include_directories: headers,
  dependencies: fs_needs,
)
fs = declare_dependency(link_with: fs_library, include_directories: headers, dependencies: fs_needs)
