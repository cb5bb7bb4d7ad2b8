"""What `make bench` runs: speed beside the peers, accuracy against closed forms, and interval coverage."""
