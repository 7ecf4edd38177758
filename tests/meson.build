cunit = dependency('cunit', required: get_option('tests'))
if cunit.found()
  subdir('unit')
  subdir('fuzz')
  executable('etcd-probe', 'system/etcd_probe.c', dependencies: net)
  test('placement/simulation', simulate_placement, args: ['24', '12'], timeout: 120)
  test('placement/simulation of copysets', simulate_placement, args: ['12', '8', '1', '8'], timeout: 120)
endif
