"""The records that pass between stages. Lengths are in database units unless they end in _um."""
