suites = ['choice', 'odds']
