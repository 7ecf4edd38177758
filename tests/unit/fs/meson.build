suites = ['backlog', 'frame', 'lock_table', 'muster', 'recent', 'spans']
shared_sources = files('bench.c')
