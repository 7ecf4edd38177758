# Each folder names its suites; a suite NAME is the program NAME_test.c.
check_library = static_library('check', 'check.c', dependencies: [base, cunit])

foreach layer : ['base', 'placement', 'net', 'edge', 'fog', 'fs', 'cli']
  shared_sources = []  # a folder may name files that all of its suites link
  more_layers = []  # and other layers that they need
  subdir(layer)
  foreach suite : suites
    program = executable(
      '@0@_@1@_test'.format(layer, suite),
      layer / suite + '_test.c',
      shared_sources,
      link_with: check_library,
      dependencies: [get_variable(layer), more_layers, cunit],
    )
    test(layer / suite, program, timeout: 120)
  endforeach
endforeach
