"""The food web's tables, validated and immutable, with their readers and writers."""
