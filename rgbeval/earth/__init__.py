"""The scene kind `earth`: fields of state, and the brightness that follows from them."""
