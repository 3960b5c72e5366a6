"""What a release is made to store, one subject to a module. No alert is sent, so all stay in the outbox."""
