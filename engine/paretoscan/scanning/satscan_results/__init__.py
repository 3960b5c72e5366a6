"""The result files of SaTScan 10.3, with its columns, for the scripts that read them."""
