"""Parsers for users with other resources: the DMV, the CCM and bilingual model, the hidden TAG."""
