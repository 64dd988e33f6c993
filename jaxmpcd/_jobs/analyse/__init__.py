"""The summary, tables, figures and movie of stored frames."""
