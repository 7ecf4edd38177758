suites = ['bytes', 'clock', 'codec', 'db', 'file', 'home', 'id', 'policy', 'props', 'query', 'rank', 'saved', 'text']
