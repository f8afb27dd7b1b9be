"""What a problem and a sampler promise the engine, and the spaces on which they meet."""
