"""The private, validated copy of K, and products with it."""
