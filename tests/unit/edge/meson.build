suites = ['fault', 'full_disk', 'store']
shared_sources = files('bench.c')
