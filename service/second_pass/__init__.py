"""The large model, in a process of its own that all the workers share."""
