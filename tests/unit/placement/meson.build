suites = ['choice', 'odds']
suites += ['overlay']
