"""From the network and its travel times to the routes that a plan may choose from."""
