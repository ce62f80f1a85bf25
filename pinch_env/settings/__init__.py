"""The keywords, from their declarations to checked settings. No kernel imports this folder."""
