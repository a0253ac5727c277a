"""Items under one joint limit."""
