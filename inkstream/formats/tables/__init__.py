"""Tables as users save them: CSV, workbooks, Parquet and JSON lines."""
