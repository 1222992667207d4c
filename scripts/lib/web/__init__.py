"""A browser and a stand-in for one, for the tests, the screenshot and the benchmark."""
