"""Maps of directions, presence and classes, made from fits to their numeric components."""
