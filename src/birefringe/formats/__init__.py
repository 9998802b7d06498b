"""Readers and writers. Everything that a user's file can get wrong is caught here."""
