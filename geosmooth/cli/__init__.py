"""The command line. It loads the heavy libraries only once a command runs."""
