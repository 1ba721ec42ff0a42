"""How eotcore's types changed from format 1 to format 2: one ``@migration(2, Type)`` for each."""
