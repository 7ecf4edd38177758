suites = ['backlog', 'frame', 'lock_table', 'recent', 'spans']
shared_sources = files('bench.c')
