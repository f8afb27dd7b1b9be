"""The default sampler for rare events of discrete inputs."""
