scdoc = find_program('scdoc', required: get_option('man'), native: true)
if scdoc.found()
  foreach page, section : {'edgefs': '1', 'mount.edgefs': '8'}
    custom_target(
      input: 'man/@0@.@1@.scd'.format(page, section),
      output: '@0@.@1@'.format(page, section),
      command: scdoc,
      feed: true,
      capture: true,
      install: true,
      install_dir: get_option('mandir') / 'man' + section,
    )
  endforeach
  install_symlink('mount.fuse.edgefs.8', pointing_to: 'mount.edgefs.8', install_dir: get_option('mandir') / 'man8')
endif

manual = get_option('datadir') / 'doc/edgefs'
install_data('../README.md', install_dir: manual)
install_subdir('.', install_dir: manual / 'docs', strip_directory: true, exclude_directories: 'man',
               exclude_files: 'meson.build')
