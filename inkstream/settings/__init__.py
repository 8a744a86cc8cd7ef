"""What settings there are. `inkstream.config` joins them into one configuration."""
