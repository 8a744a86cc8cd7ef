"""What runs leave behind: Parquet tables, the stage cache, and the Prefect and MLflow stores."""
