"""What every room agrees on: options, schedules, addresses and errors. It needs no database."""
