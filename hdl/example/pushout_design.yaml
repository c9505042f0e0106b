# What the example design holds.
format: 1
capacity: 256
