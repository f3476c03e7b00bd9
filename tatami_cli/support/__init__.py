"""What any part may use: errors, limits, files, the machine, and the tasks that share its cores."""
