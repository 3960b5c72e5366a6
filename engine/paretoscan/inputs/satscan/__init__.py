"""SaTScan's parameter files. `parameters.py` reads one."""
