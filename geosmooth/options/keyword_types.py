"""The types of the keywords exist only for type checkers, in the stub file beside this one."""
