"""Two maps of one wall: laying one over the other, and what differs."""
