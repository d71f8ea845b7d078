"""Reading and writing the files that people make: one table reader serves every command."""
