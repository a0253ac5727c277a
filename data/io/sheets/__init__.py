"""The cells of xlsx, ods and xls workbooks, one module for each format."""
