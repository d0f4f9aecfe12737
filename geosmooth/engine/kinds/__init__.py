"""Values that are not plain numbers, mapped through components that are: directions, presence and classes."""
