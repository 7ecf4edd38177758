suites = ['choice', 'global', 'odds']
suites += ['dispersal']
suites += ['overlay']
suites += ['copyset']
