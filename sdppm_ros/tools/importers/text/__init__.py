"""What files of places and logs share: tables, workbooks and XML."""
