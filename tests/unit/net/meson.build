suites = ['cargo']
suites += ['address', 'ask', 'client', 'json', 'news', 'node', 'record', 'server', 'trail']
suites += ['pulse']
suites += ['retreat']
