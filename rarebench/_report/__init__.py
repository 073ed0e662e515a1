"""Results as tables, pages and plots. Nothing here runs a model or imports a plugin."""
