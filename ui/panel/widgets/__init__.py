"""The forms, editors and dialogs that pages are built from."""
