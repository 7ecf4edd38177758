suites = ['capacity', 'choice', 'copyset', 'dispersal', 'global', 'odds', 'overlay', 'risk']
