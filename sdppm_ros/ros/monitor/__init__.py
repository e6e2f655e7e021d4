"""The main node's subscriptions and publishers."""
