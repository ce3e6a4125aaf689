"""Text files, workbooks and data frames as cells. Nothing here knows any chemistry."""
