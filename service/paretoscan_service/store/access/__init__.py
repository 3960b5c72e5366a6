"""Who may do what: addresses, tokens, roles, the audit log and small counts."""
