project(
  'edgefs', 'c',
  version: '0.1.0',
  license: 'GPL-3.0-or-later',
  meson_version: '>= 0.61',
  default_options: ['c_std=gnu11', 'warning_level=2', 'buildtype=debugoptimized'],
)

cc = meson.get_compiler('c')
add_project_arguments(
  '-D_GNU_SOURCE', '-D_FILE_OFFSET_BITS=64',
  '-DEDGEFS_VERSION="@0@"'.format(meson.project_version()),
  cc.get_supported_arguments(
    '-Wshadow', '-Wstrict-prototypes', '-Wmissing-prototypes', '-Wformat=2', '-Wvla', '-Wundef',
    '-Wwrite-strings', '-Wno-missing-field-initializers',
  ),
  language: 'c',
)

headers = include_directories('include')
threads = dependency('threads')
libm = cc.find_library('m')
bloom = cc.find_library('bloom', has_headers: 'bloom.h')
curl = dependency('libcurl')
fuse = dependency('fuse3')
glpk = cc.find_library('glpk', has_headers: 'glpk.h')
gnutls = dependency('gnutls')
inih = dependency('inih')
jansson = dependency('jansson')
microhttpd = dependency('libmicrohttpd')
sqlite = dependency('sqlite3')
xxhash = dependency('libxxhash')
isal = dependency('libisal', required: get_option('isal'))
cc.has_header('uthash.h', required: true)

# One library for each layer. A layer uses only those before it; edge, fog and fs do not use each other.
subdir('src/base')
subdir('src/placement')
subdir('src/net')
subdir('src/edge')
subdir('src/fog')
subdir('src/fs')
subdir('src/cli')

simulate_placement = executable(
  'simulate-placement', 'contrib/simulate_placement.c', 'contrib/simulate_failures.c', dependencies: fog,
)

executable('edgefs', 'src/cli/edgefs.c', dependencies: cli, install: true)

# mount(8) looks for helpers only in /sbin. It goes by the second name to remount what is not in fstab.
sbin = import('fs').is_symlink('/sbin') ? '/usr/sbin' : '/sbin'
executable('mount.edgefs', 'src/cli/mount_edgefs.c', dependencies: cli, install: true, install_dir: sbin)
install_symlink('mount.fuse.edgefs', pointing_to: 'mount.edgefs', install_dir: sbin)

executable('appender', 'contrib/bench/appender.c', dependencies: net, build_by_default: false)

executable('simulate-search', 'contrib/simulate_search.c', dependencies: fog)

subdir('contrib/packaging')
subdir('docs')
subdir('tests')
