"""Thin, cached stages, and the pipeline that runs them as Prefect tasks."""
