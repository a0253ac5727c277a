"""Policies run event by event. Nothing here shares cost code with the models."""
