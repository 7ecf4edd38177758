suites = ['bulletin', 'relay', 'roster']
suites += ['tenure']
suites += ['fence', 'inventory', 'mend', 'remedy']
suites += ['age', 'merge', 'retention']
suites += ['find', 'search', 'search_random']
shared_sources += files('site.c')
more_layers += [edge]
suites += ['conflicts', 'commit_random']
