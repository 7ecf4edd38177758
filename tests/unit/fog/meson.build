suites = ['relay', 'roster']
shared_sources += files('site.c')
more_layers += [edge]
