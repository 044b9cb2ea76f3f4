"""A machine of components: its description, its queries, and the engines that answer them."""
