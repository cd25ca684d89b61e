"""The summary's fields, a family to a file. Each is declared and computed in the same place."""
