suites = ['backlog', 'frame', 'lock_table', 'spans']
shared_sources = files('bench.c')
