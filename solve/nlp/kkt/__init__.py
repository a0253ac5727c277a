"""The Karush-Kuhn-Tucker (KKT) conditions, by which every answer of IPOPT is judged."""
