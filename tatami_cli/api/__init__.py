"""One module for each question that a user can ask. Each checks the request, and picks the methods."""
