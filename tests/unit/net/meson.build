suites = ['cargo']
