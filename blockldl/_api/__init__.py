"""The public functions and classes. They check arguments and word messages, and compute nothing."""
