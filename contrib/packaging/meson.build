jobs = {'fog': 'the gateway of a site', 'edge': 'stores data on this device'}
foreach role, job : jobs
  configure_file(
    input: 'edgefs.service.in',
    output: 'edgefs-@0@.service'.format(role),
    configuration: {'role': role, 'job': job, 'bindir': get_option('prefix') / get_option('bindir')},
    install_dir: get_option('unitdir'),
  )
endforeach
install_data('edgefs.sysusers', rename: 'edgefs.conf', install_dir: 'lib/sysusers.d')

completions = get_option('datadir') / 'bash-completion/completions'
install_data('edgefs.bash', rename: 'edgefs', install_dir: completions)
install_symlink('mount.edgefs', pointing_to: 'edgefs', install_dir: completions)

install_data('../prometheus/alerts.yml', install_dir: get_option('datadir') / 'edgefs')

meson.add_install_script('finish-install')
