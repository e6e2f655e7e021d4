"""What files share: documents, tables, workbooks, numbers, XML and notes to the user."""
