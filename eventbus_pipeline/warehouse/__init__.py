"""The bus's first consumer: Parquet files, DuckDB views, search and the report."""
