"""What files in text share: documents, tables, numbers, times and XML."""
