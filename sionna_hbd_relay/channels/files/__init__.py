"""Channel files: formats give a tree, a variable picks an array, and axes name its parts."""
