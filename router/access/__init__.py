"""Where a wire or a via can meet a pad. Every router asks here."""
