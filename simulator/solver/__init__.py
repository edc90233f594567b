"""Linear and integer programs as named blocks of sparse columns and rows. Private."""
