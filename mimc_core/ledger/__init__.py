"""What has been solved. `Ledger` is the only writer; everyone else reads a frozen `State`."""
