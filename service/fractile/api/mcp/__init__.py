"""The operations as Model Context Protocol tools. Importing the SDK takes a second, so this waits for the first bot."""
