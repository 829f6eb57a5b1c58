"""What Escuta knows of each language. A folder named by a language's code holds one `language.Language`."""
