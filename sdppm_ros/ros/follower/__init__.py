"""The follower's subscriptions and publishers."""
