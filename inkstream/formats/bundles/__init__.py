"""Files that hold many images with their labels: Parquet, and the exports of Label Studio."""
