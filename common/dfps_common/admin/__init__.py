"""What a real network needs beside the protocol: invites, fetching the city, and health."""
