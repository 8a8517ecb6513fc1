"""Markets whose lines lose power. See docs/losses.md."""
