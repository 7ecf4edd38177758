suites = ['choice', 'global', 'odds']
suites += ['overlay']
