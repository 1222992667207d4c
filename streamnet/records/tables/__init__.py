"""Users' files: CSV, workbooks and Parquet, told from their content."""
