# The ordinary build runs the targets on their seeds. ./run compiles them again, for libFuzzer.
fuzz_sow = executable(
  'fuzz-sow',
  files(
    'backup.c',
    'batch.c',
    'credentials.c',
    'edge_wire.c',
    'entry.c',
    'fog_wire.c',
    'fuzz.c',
    'mount_wire.c',
    'search.c',
    'settings.c',
    'sheets.c',
    'sow.c',
    'spool.c',
    'typed.c',
  ),
  dependencies: [cli, cunit.partial_dependency(compile_args: true)],
)
test('fuzz/seeds', fuzz_sow, args: [meson.current_build_dir() / 'seeds'], timeout: 120)
