"""The public Python interface, which joins the adapters, the engine and the outputs."""
