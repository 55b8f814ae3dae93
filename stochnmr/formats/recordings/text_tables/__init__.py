"""CSV, TSV and other text tables, as people and instruments save them."""
