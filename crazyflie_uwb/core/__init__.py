"""Typed wrappers of the C core. Nothing else imports the extension."""
