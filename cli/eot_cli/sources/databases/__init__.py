"""Tables and queries of SQLite, DuckDB and PostgreSQL, through read-only connections."""
