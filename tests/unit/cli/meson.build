suites = ['mount_request', 'option']
