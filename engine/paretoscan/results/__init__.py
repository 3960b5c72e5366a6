"""What a scan or a backtest finds: as data, as files and as figures."""
