"""A derivation as text, Markdown and LaTeX."""
