"""What the methods give: one type for each kind of result, and the warnings that go with them."""
