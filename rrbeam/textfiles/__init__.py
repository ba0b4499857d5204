"""Text files that people type, or save from an editor or a spreadsheet."""
