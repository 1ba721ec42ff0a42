"""How eotcore's types changed from format 2 to format 3, one module for each subject."""
