"""What is asked of single nets and of their entries into pads. Start at `net_rules`."""
