# What the example design holds. For more connections, the loop runs more copies.
format: 1
connections: 32
