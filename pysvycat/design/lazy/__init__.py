"""Designs on data that stay in DuckDB, Polars or Spark, which return only totals. Private."""
