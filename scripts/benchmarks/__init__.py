"""These scripts measure speed, which the tests never do."""
